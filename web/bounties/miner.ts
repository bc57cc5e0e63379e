// The miner that the visitor works for, which is remembered between visits.
import type { UseQueryResult } from "@tanstack/react-query";
import { useEffect } from "react";
import { explainRefusal } from "../../client/bounty-refusals.ts";
import { readProvider } from "../../client/sdk/inputs.ts";
import { useNetwork, useWallet } from "../data/index.ts";
import { MAINNET_CHAIN_ID } from "../data/network.ts";
import { recall, remember } from "../data/storage.ts";
import { type FieldState, parse, useField } from "../ui/index.ts";
import { type Trial, trial, useChainQuery } from "./chain.ts";

export const parseMiner = (text: string): number => readProvider(parse.text(text));

export function useMinerName(): (id: number) => string {
  const prefix = useNetwork().chainId === MAINNET_CHAIN_ID ? "f0" : "t0";
  return (id) => `${prefix}${id}`;
}

/** If only some miners will do, it starts with one of those. */
export function useMinerField(admitted: string[] = []): FieldState<number> {
  const { local } = useNetwork();
  const nameOf = useMinerName();
  const last = recall("localStorage", "miner");
  const known = typeof last === "string" && (admitted.length === 0 || admitted.includes(last)) ? last : undefined;
  const field = useField(known ?? admitted[0] ?? local?.providers[0] ?? "", parseMiner);
  const name = field.value === undefined ? undefined : nameOf(field.value);
  useEffect(() => void (name && remember("localStorage", "miner", name)), [name]);
  return field;
}

/** Whether the wallet may act for the miner. The refusal is for an actor that is no miner. */
export function useActsFor(miner: number | undefined): UseQueryResult<Trial<boolean>> {
  const { address } = useWallet();
  return useChainQuery(
    ["acts-for", miner, address],
    (to) =>
      trial(to, () => to.contracts.bounties.read.actsFor([BigInt(miner ?? 0), address ?? "0x"]).catch(explainRefusal)),
    { enabled: miner !== undefined && address !== undefined },
  );
}
