import { setTimeout as delay } from "node:timers/promises";
import { rpcErrorOf } from "../../chain/errors.ts";
import { callRpc } from "../../chain/lotus.ts";
import { actorName } from "../../chain/networks.ts";
import { parseActorId } from "../../formats/address.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { Invocation } from "../invocation.ts";
import { isLocal, openSession, type Session } from "../session.ts";

/** A node that is still busy after this long, as with content that nobody has, does not hold up the next jump. */
const LONGEST_PAUSE_MS = 60_000;

export async function advance(invocation: Invocation, epochs: number, { step }: { step?: number }): Promise<void> {
  const session = await openSession(invocation);
  let epoch = 0;
  for (let left = epochs; left > 0; left -= step ?? epochs) {
    epoch = await control<number>(session, "Devnet.Advance", [Math.min(left, step ?? epochs)]);
    if (step === undefined) break;
    await untilSettled(session, epoch, invocation.signal);
    if (left > step) invocation.terminal.say(`Epoch ${epoch}`);
  }
  invocation.terminal.result({ epoch }, [`Epoch ${epoch}`]);
}

export async function provider(invocation: Invocation, id: string, action: string): Promise<void> {
  const session = await openSession(invocation);
  const result = {
    provider: actorName(parseActorId(id), session.network.chainId),
    action: action.trim().toLowerCase(),
  };
  await control(session, "Devnet.Provider", [result.provider, result.action]);
  invocation.terminal.result(result, [`${result.provider}: ${result.action}`]);
}

async function control<Result>({ lotus, network }: Session, method: string, params: unknown[]): Promise<Result> {
  if (!isLocal(network)) throw new HoldfastError("not-local", "This node is not on a local network.");
  return callRpc<Result>(lotus, method, params).catch((error: unknown) => {
    const answer = rpcErrorOf(error);
    throw answer ? new HoldfastError("refused", answer.message) : error;
  });
}

/** Until the node has seen the jump and has nothing under way. */
async function untilSettled({ node, lotus }: Session, epoch: number, signal: AbortSignal): Promise<void> {
  const deadline = performance.now() + LONGEST_PAUSE_MS;
  while (performance.now() < deadline) {
    const { indexedEpoch, busy } = await node.health();
    if (indexedEpoch >= epoch && !busy) return;
    await delay(lotus.pollingInterval, undefined, { signal });
  }
}
