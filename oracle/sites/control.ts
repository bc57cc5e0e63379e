// Who speaks for a miner. The chain is asked each time, so a key that is cut off there is cut off here.
import { rpcErrorOf } from "../../chain/errors.ts";
import { callRpc, type Lotus } from "../../chain/lotus.ts";
import {
  actorIdOf,
  ethAddressOf,
  formatActorId,
  formatAddress,
  parseActorId,
  parseAddress,
} from "../../formats/address.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { OracleContext } from "../context.ts";
import { NO_SUCH_MINER } from "../providers/sample.ts";

interface Controllers {
  Owner: string;
  Worker: string;
  ControlAddresses: string[] | null;
}

const NO_SUCH_ACTOR = /actor not found|failed to find actor/i;
const NO_ACCOUNT = /failed to get account actor state/i;

/** Whether the address is the miner's owner, worker or control address, or the operator that one of those has named. */
export async function speaksFor(
  { lotus, contracts }: Pick<OracleContext, "lotus" | "contracts">,
  provider: number,
  address: Uint8Array,
): Promise<boolean> {
  const info = await ask<Controllers>(lotus, "StateMinerInfo", formatActorId(provider), [NO_SUCH_MINER]);
  if (!info) return false;
  const id = await ask<string>(lotus, "StateLookupID", formatAddress(address), [NO_SUCH_ACTOR]);
  const controllers = [info.Owner, info.Worker, ...(info.ControlAddresses ?? [])].map((each) => parseActorId(each));
  if (id !== undefined && controllers.includes(parseActorId(id))) return true;
  const wallet = ethAddressOf(address);
  return wallet !== undefined && contracts.bounties.read.actsFor([BigInt(provider), wallet]);
}

/** The address with the key behind an f0 address, which is how a miner's information names them. Any other is kept. */
export async function keyAddressOf(lotus: Lotus, address: Uint8Array): Promise<Uint8Array> {
  if (actorIdOf(address) === undefined) return address;
  const key = await ask<string>(lotus, "StateAccountKey", formatAddress(address), [NO_SUCH_ACTOR, NO_ACCOUNT]);
  if (key !== undefined) return parseAddress(key);
  const message = `${formatAddress(address)} is not an account with a key; sign with the worker or a control address.`;
  throw new HoldfastError("invalid-argument", message);
}

/** Undefined if the node answers that there is no such thing. A node that is busy or away says nothing of the sort. */
async function ask<Answer>(
  lotus: Lotus,
  method: string,
  address: string,
  absences: RegExp[],
): Promise<Answer | undefined> {
  try {
    return await callRpc<Answer>(lotus, `Filecoin.${method}`, [address, null]);
  } catch (error) {
    if (absences.some((absence) => absence.test(rpcErrorOf(error)?.message ?? ""))) return undefined;
    throw error;
  }
}
