import type { Logger } from "pino";
import { describeFailure } from "../../chain/errors.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { EPOCHS_PER_DAY } from "../../formats/units.ts";
import type { Board } from "./board.ts";

export interface Job {
  /** Two jobs with one key never run at once. */
  key: string;
  /** What it is for, as in "claim bounty 7". */
  goal: string;
  /** The bounties that it may change. */
  bountyIds: number[];
  /** The circumstances of the attempt. When they change, earlier failures no longer count. */
  mark?: string;
  /** Gives the epoch before which it need not run again, if there is one. */
  run(): Promise<number | void>;
}

interface Pause {
  until: number;
  failures: number;
  mark?: string;
  reason?: string;
}

const FORGET_AFTER = 30 * EPOCHS_PER_DAY;

/** Runs jobs side by side, so that none holds up another, and puts off those that fail. */
export class Jobs {
  /** How many have ever been started. */
  started = 0;
  readonly #board: Board;
  readonly #stopping: AbortSignal;
  readonly #running = new Map<string, Promise<void>>();
  readonly #pauses = new Map<string, Pause>();

  constructor(board: Board, stopping: AbortSignal) {
    this.#board = board;
    this.#stopping = stopping;
  }

  /** How many are running whose keys begin so. */
  running(prefix = ""): number {
    return [...this.#running.keys()].filter((key) => key.startsWith(prefix)).length;
  }

  failuresOf(key: string): number {
    return this.#pauses.get(key)?.failures ?? 0;
  }

  /** Does nothing if the job is running or put off. */
  start(job: Job, log: Logger): void {
    if (this.#pauses.get(job.key)?.mark !== job.mark) this.#pauses.delete(job.key);
    if (this.#running.has(job.key) || this.#board.epoch < (this.#pauses.get(job.key)?.until ?? 0)) return;
    this.started++;
    this.#running.set(
      job.key,
      this.#run(job, log).finally(() => this.#running.delete(job.key)),
    );
  }

  async finished(): Promise<void> {
    await Promise.all(this.#running.values());
  }

  async #run(job: Job, log: Logger): Promise<void> {
    const { key, goal, mark } = job;
    try {
      const until = await job.run().finally(() => this.#stopping.aborted || this.#board.reread(job.bountyIds));
      if (until) this.#pauses.set(key, { until, failures: 0, mark });
      else this.#pauses.delete(key);
    } catch (error) {
      if (this.#stopping.aborted) return;
      const reason = describeFailure(error);
      if (reason !== this.#pauses.get(key)?.reason) log.warn({ reason }, `Cannot ${goal} now`);
      const failures = this.failuresOf(key) + 1;
      // A hiccup of the node, or a race lost in the block, deserves a second try at once.
      const isPassing = failures === 1 && (!(error instanceof HoldfastError) || error.code === "reverted");
      const until = isPassing ? 0 : this.#board.epoch + Math.min(4 ** failures, EPOCHS_PER_DAY);
      this.#pauses.set(key, { until, failures, mark, reason });
    }
    for (const [other, { until }] of this.#pauses) {
      if (until !== 0 && until < this.#board.epoch - FORGET_AFTER) this.#pauses.delete(other);
    }
  }
}
