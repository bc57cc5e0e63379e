import { addAbortListener } from "node:events";
import { Allowance } from "../pin/allowance.ts";

export interface Entrant {
  /** It tells of the bytes that it gets, and does not throw. */
  run(onBytes: (count: number) => void): Promise<void>;
  /** It fell behind, and the next is starting. */
  onLag(): void;
}

/**
 * Starts each entrant when the one before has ended or fallen behind, until `done` fires. One that is behind goes on,
 * so a slow provider still counts, and a stalled one costs only `lagMs`.
 */
export async function race(
  entrants: AsyncIterable<Entrant> | Iterable<Entrant>,
  lagMs: number,
  done: AbortSignal,
): Promise<void> {
  const running: Promise<void>[] = [];
  try {
    for await (const entrant of entrants) {
      if (done.aborted) return;
      using pace = new Allowance(lagMs, lagMs);
      const run = entrant.run((count) => pace.earnBytes(count));
      running.push(run);
      const lag = new Promise<"lag">((resolve) => addAbortListener(pace.signal, () => resolve("lag")));
      if ((await Promise.race([run, lag])) === "lag") entrant.onLag();
      if (done.aborted) return;
    }
  } finally {
    await Promise.all(running);
  }
}
