import { setTimeout as delay } from "node:timers/promises";

/** Waits for all the work to end, well or badly, but no longer than that. */
export async function waitAtMost(ms: number, work: Promise<unknown>[]): Promise<void> {
  const finished = new AbortController();
  await Promise.race([Promise.allSettled(work), delay(ms, undefined, { signal: finished.signal })]);
  finished.abort();
}
