import { addAbortListener } from "node:events";
import { Allowance } from "../pin/allowance.ts";

export interface Entrant {
  /** It tells of the bytes that it gets, and does not throw. */
  run(onBytes: (count: number) => void): Promise<void>;
  /** It fell behind, and the next is starting. */
  onLag(): void;
}

export interface Pace {
  lagMs: number;
  /** Whether requests are waiting for the node's own limit. One more would then only add to the wait. */
  isCrowded(): boolean;
}

/**
 * Starts each entrant when the one before has ended or fallen behind, until `done` fires. One that is behind goes on,
 * so a slow provider still counts, and a stalled one costs only `lagMs`.
 */
export async function race(
  entrants: AsyncIterable<Entrant> | Iterable<Entrant>,
  pace: Pace,
  done: AbortSignal,
): Promise<void> {
  const running: Promise<void>[] = [];
  try {
    for await (const entrant of entrants) {
      if (done.aborted) return;
      const { run, lead } = start(entrant, pace);
      running.push(run);
      await lead;
      if (done.aborted) return;
    }
  } finally {
    await Promise.all(running);
  }
}

/** Its `lead` lasts until it ends or falls behind. */
function start(entrant: Entrant, pace: Pace): { run: Promise<void>; lead: Promise<void> } {
  let allowance: Allowance | undefined;
  const run = entrant.run((count) => allowance?.earnBytes(count));
  async function lead(): Promise<void> {
    do {
      using current = (allowance = new Allowance(pace.lagMs, pace.lagMs));
      const lag = new Promise<"lag">((resolve) => addAbortListener(current.signal, () => resolve("lag")));
      if ((await Promise.race([run, lag])) !== "lag") return;
    } while (pace.isCrowded());
    entrant.onLag();
  }
  return { run, lead: lead() };
}
