import { setTimeout as delay } from "node:timers/promises";
import type { Logger } from "pino";
import { describeFailure } from "../chain/errors.ts";

export interface PollingOptions {
  pollMs: number;
  stopping: AbortSignal;
  log: Logger;
  /** Logged when a poll fails in a new way. */
  warning: string;
  /** Told why each poll failed, and `undefined` when one succeeded. */
  onResult: (failure: string | undefined) => unknown;
}

/** Runs `poll` until stopped, whatever it throws. It returns true to be run again without a pause. */
export async function keepPolling(poll: () => Promise<boolean>, options: PollingOptions): Promise<void> {
  const { pollMs, stopping, log, warning, onResult } = options;
  let previous: string | undefined;
  while (!stopping.aborted) {
    let failure: string | undefined;
    const hasMore = await poll().catch((error: unknown) => void (failure = describeFailure(error)));
    if (stopping.aborted) return;
    if (failure !== undefined && failure !== previous) log.warn({ reason: failure }, warning);
    previous = failure;
    await onResult(failure);
    if (!hasMore) await delay(pollMs, undefined, { signal: stopping }).catch(() => undefined);
  }
}
