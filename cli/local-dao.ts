// The local network's DataDAO.
import type { Address, LocalAccount } from "viem";
import type { Deployment } from "../chain/contracts.ts";
import { type DaoCharter, LOCAL_DAO_TERMS } from "../chain/dao-terms.ts";
import type { RecordKeeper } from "../chain/deployment-record.ts";
import { dataDAOAbi } from "../chain/generated/abis.ts";
import type { Lotus } from "../chain/lotus.ts";
import { sendAndWait } from "../chain/wallet.ts";
import { parseFil } from "../formats/units.ts";

const MEMBERS = 3;
const FIRST_TREASURY = parseFil("1");

/** Nothing once the DAO exists: the gateway's port may have changed, and would contradict the record. */
export async function localCharter(
  keeper: RecordKeeper,
  accounts: { address: Address }[],
  gateway: string,
): Promise<DaoCharter | undefined> {
  if ((await keeper.read())?.contracts?.DataDAO) return undefined;
  return { members: accounts.slice(0, MEMBERS).map(({ address }) => address), terms: { ...LOCAL_DAO_TERMS, gateway } };
}

/** So that a first proposal is paid for. A DAO that has been used is left as it is. */
export async function endowLocalDao(lotus: Lotus, { contracts }: Deployment, donor: LocalAccount): Promise<void> {
  const address = contracts.DataDAO;
  if (!address || (await lotus.getBalance({ address })) > 0n) return;
  if ((await lotus.readContract({ address, abi: dataDAOAbi, functionName: "proposalCount" })) > 0n) return;
  await sendAndWait(lotus, donor, { to: address, data: "0x", value: FIRST_TREASURY });
}
