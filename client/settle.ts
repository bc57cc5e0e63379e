import { pause } from "../formats/abort.ts";
import type { NodeApi } from "./node-api.ts";

/** A node that is still busy after this long, as with content that nobody has, does not hold up the next jump. */
const LONGEST_PAUSE_MS = 60_000;

/**
 * After a jump of the local chain: waits until the node has seen it and, unless `orBusy`, has nothing under way. The
 * signal ends the wait without an error.
 */
export async function untilSettled(
  node: NodeApi,
  epoch: number,
  { pollMs, signal, orBusy = false }: { pollMs: number; signal: AbortSignal; orBusy?: boolean },
): Promise<void> {
  const deadline = performance.now() + LONGEST_PAUSE_MS;
  while (performance.now() < deadline && !signal.aborted) {
    const { indexedEpoch, busy } = await node.health();
    if (indexedEpoch >= epoch && (orBusy || !busy)) return;
    await pause(pollMs, signal).catch(() => undefined);
  }
}
