import { type Address, bytesToHex } from "viem";
import { connectDao, readCuratedCid } from "../../client/dao.ts";
import { readCid } from "../../client/sdk/inputs.ts";
import { useChain, useNetwork, useNodeQuery } from "../data/index.ts";
import { useDao } from "./context.ts";

/** Undefined while it is not known. */
export function useIsCurated(cid: string | undefined): boolean | undefined {
  const { address } = useDao();
  const contract = connectDao(useChain(), address as Address);
  return useNodeQuery(
    ["is-curated", address, cid],
    async () => (await readCuratedCid(contract, bytesToHex(readCid(cid ?? "").bytes))) !== undefined,
    { enabled: useNetwork().rpc !== null && cid !== undefined },
  ).data;
}
