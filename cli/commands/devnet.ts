import { rpcErrorOf } from "../../chain/errors.ts";
import { callRpc } from "../../chain/lotus.ts";
import { actorName } from "../../chain/networks.ts";
import { untilSettled } from "../../client/settle.ts";
import { parseActorId } from "../../formats/address.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { Invocation } from "../invocation.ts";
import { isLocal, openSession, type Session } from "../session.ts";

export async function advance(invocation: Invocation, epochs: number, { step }: { step?: number }): Promise<void> {
  const { terminal, signal } = invocation;
  const session = await openSession(invocation);
  let epoch = 0;
  for (let left = epochs; left > 0; left -= step ?? epochs) {
    epoch = await control<number>(session, "Devnet.Advance", [Math.min(left, step ?? epochs)]);
    if (step === undefined) break;
    await untilSettled(session.node, epoch, { pollMs: session.lotus.pollingInterval, signal });
    signal.throwIfAborted();
    if (left > step) terminal.say(`Epoch ${epoch}`);
  }
  terminal.result({ epoch }, [`Epoch ${epoch}`]);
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
