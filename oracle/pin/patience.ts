// When a fetch is broken off, and when it is tried again.
export const SHORTEST_PAUSE_MS = 1000;

const LONGEST_ATTEMPT_MS = 120_000;

/** Without progress. An attempt that is getting blocks is given more time for each. */
export function attemptTime(timeoutMs: number): number {
  return Math.min(timeoutMs, LONGEST_ATTEMPT_MS);
}

/** Gives a signal that fires once the fetch is found to be wanted no more. */
export function abortUnless(isWanted: () => Promise<boolean>): Disposable & { signal: AbortSignal } {
  const unwanted = new AbortController();
  async function look(): Promise<void> {
    if (!(await isWanted())) unwanted.abort();
  }
  const timer = setInterval(() => void look().catch(() => undefined), SHORTEST_PAUSE_MS);
  return { signal: unwanted.signal, [Symbol.dispose]: () => clearInterval(timer) };
}

/** The pause before another attempt, which grows with the time already spent. Undefined once the time is up. */
export function retryPause(giveUpAt: Date | null, timeoutMs: number): number | undefined {
  const left = (giveUpAt?.getTime() ?? 0) - Date.now();
  return left > 0 ? Math.min(left, Math.max(SHORTEST_PAUSE_MS, (timeoutMs - left) / 2)) : undefined;
}
