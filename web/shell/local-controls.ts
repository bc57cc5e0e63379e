// The calls that only the local chain answers.
import type { PublicClient } from "viem";
import { untilSettled } from "../../client/settle.ts";
import { EPOCHS_PER_DAY } from "../data/network.ts";
import { publicApi } from "../data/session.ts";

const POLL_MS = 100;

export function control<Result>(chain: PublicClient, method: string, ...params: unknown[]): Promise<Result> {
  return (chain.request as (call: object) => Promise<Result>)({ method, params });
}

/**
 * The node sees only the far side of a jump: its checks credit at most one day of it, and deals that are not yet
 * sealed miss their start. So in steps the chain jumps a day at a time, whenever the node has nothing under way.
 */
export async function moveTime(
  chain: PublicClient,
  epochs: number,
  { inSteps, signal, onMoved }: { inSteps: boolean; signal: AbortSignal; onMoved: (epochs: number) => void },
): Promise<number> {
  let [moved, epoch] = [0, 0];
  while (moved < epochs) {
    if (inSteps) await untilSettled(publicApi, epoch, { pollMs: POLL_MS, signal });
    if (signal.aborted) break;
    const step = inSteps ? Math.min(epochs - moved, EPOCHS_PER_DAY) : epochs;
    epoch = await control<number>(chain, "Devnet.Advance", step);
    onMoved((moved += step));
  }
  await untilSettled(publicApi, epoch, { pollMs: POLL_MS, signal, orBusy: true });
  return moved;
}
