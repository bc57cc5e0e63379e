import { rpcErrorOf } from "../chain/errors.ts";
import type { Lotus } from "../chain/lotus.ts";
import { HoldfastError } from "../formats/errors.ts";

/** A node's raw answers. viem's actions would hide the oddities that have to be noticed here. */
export type Rpc = <Result>(method: string, ...params: unknown[]) => Promise<Result>;

const MISSING_HISTORY = /lookbacks? of more than|not found in index|requires backfill/i;

/** Calls end when `stopping` aborts, so that a silent node cannot hold up a shutdown. */
export function openRpc(lotus: Lotus, stopping: AbortSignal): Rpc {
  const request = lotus.request as <Result>(call: object, options: { signal: AbortSignal }) => Promise<Result>;
  // The client's own timeout still applies.
  return (method, ...params) => request({ method, params }, { signal: stopping });
}

/** Whether the node said that it does not keep what was asked for. */
export function isMissingHistory(error: unknown): boolean {
  return MISSING_HISTORY.test(rpcErrorOf(error)?.message ?? "");
}

/** Undefined if the node does not keep that part of the chain. */
export async function withinHistory<Result>(answer: Promise<Result>): Promise<Result | undefined> {
  try {
    return await answer;
  } catch (error) {
    if (isMissingHistory(error)) return undefined;
    throw error;
  }
}

export async function requireChainId(rpc: Rpc, expected: number): Promise<void> {
  const actual = Number(await rpc<string>("eth_chainId"));
  if (actual === expected) return;
  throw new HoldfastError("wrong-chain", `The Filecoin node is on chain ${actual}, not on chain ${expected}.`);
}
