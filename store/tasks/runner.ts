import type { Logger } from "pino";
import { describeError } from "../../formats/errors.ts";
import type { Database } from "../database.ts";
import { waitAtMost } from "../wait.ts";
import { openQueueBackend } from "./backend.ts";
import { findDue } from "./due.ts";
import { Lane } from "./lane.ts";
import type { Stage } from "./run.ts";

export type { Stage };

export interface TaskRunnerOptions {
  db: Database;
  /** `postgres://…` or `redis://…`. */
  queueUrl: string;
  log: Logger;
  currentEpoch: () => number;
  /** The longest pause between looks for due tasks. The end of any run also prompts one. */
  sweepMs: number;
  stages: Stage[];
}

export interface TaskRunner {
  /** Takes no more tasks, and resolves when those under way have ended. */
  drain(): Promise<void>;
  /** Interrupts those that are left. They stay due. */
  stop(): Promise<void>;
}

const STOP_GRACE_MS = 3_000;
/** Runs that end within this time of a sweep share the next one. */
const HURRIED_PAUSE_MS = 20;
const REPEAT_WARNING_MS = 10_000;

/** Runs due tasks until stopped. The tasks table decides what runs; the queues only carry the news to a worker. */
export async function startTaskRunner(options: TaskRunnerOptions): Promise<TaskRunner> {
  const { db, queueUrl, log, currentEpoch, sweepMs, stages } = options;
  const stopping = new AbortController();
  let isDraining = false;
  const warn = throttledWarning(log, stopping.signal);
  const backend = await openQueueBackend(queueUrl, stages.length, warn);
  const sweeper = new Repeater(sweepMs, () => sweep().catch(warn));
  const context = { db, log, stopping: stopping.signal, backend, warn, onRunEnd: () => sweeper.hurry() };
  const lanes = stages.map((stage) => new Lane(stage, context));
  const kinds = stages.map(({ kind, concurrency }) => ({ kind, limit: 2 * concurrency + 8 }));

  async function sweep(): Promise<void> {
    const due = Map.groupBy(await findDue(db, kinds, currentEpoch()), (task) => task.kind);
    if (!isDraining) await Promise.all(lanes.map((lane) => lane.offer(due.get(lane.kind) ?? []).catch(warn)));
  }

  async function drain(): Promise<void> {
    isDraining = true;
    await Promise.all([sweeper.stop(), ...lanes.map((lane) => lane.drain())]);
  }

  async function stop(): Promise<void> {
    stopping.abort(new Error("The node is stopping."));
    // Neither a stage that ignores its signal nor a queue that is out of reach may hold up a shutdown.
    await withinGrace([drain()]);
    await withinGrace(lanes.map((lane) => lane.close()));
    await withinGrace([backend.close()]);
  }

  sweeper.hurry();
  let stopped: Promise<void> | undefined;
  return { drain, stop: () => (stopped ??= stop()) };
}

/** Does some work again and again, never twice at once, pausing in between, and only briefly if hurried. */
class Repeater {
  readonly #pauseMs: number;
  readonly #work: () => Promise<void>;
  #timer: NodeJS.Timeout | undefined;
  #working: Promise<void> | undefined;
  #endedAt = -Infinity;
  #isHurried = false;
  #isStopped = false;

  constructor(pauseMs: number, work: () => Promise<void>) {
    this.#pauseMs = pauseMs;
    this.#work = work;
  }

  hurry(): void {
    if (this.#isHurried) return;
    this.#isHurried = true;
    if (!this.#working) this.#schedule();
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    clearTimeout(this.#timer);
    await this.#working;
  }

  #schedule(): void {
    clearTimeout(this.#timer);
    if (this.#isStopped) return;
    const pauseMs = this.#isHurried ? Math.min(HURRIED_PAUSE_MS, this.#pauseMs) : this.#pauseMs;
    const leftMs = this.#endedAt + pauseMs - performance.now();
    if (leftMs > 0) this.#timer = setTimeout(() => this.#run(), leftMs);
    else this.#run();
  }

  #run(): void {
    this.#isHurried = false;
    this.#working = this.#work().finally(() => {
      this.#working = undefined;
      this.#endedAt = performance.now();
      this.#schedule();
    });
  }
}

function withinGrace(work: Promise<unknown>[]): Promise<void> {
  return waitAtMost(STOP_GRACE_MS, work);
}

/** An outage fails every sweep and every worker alike, and one line now and then says as much. */
function throttledWarning(log: Logger, stopping: AbortSignal): (error: unknown) => void {
  let lastAt = -Infinity;
  return (error) => {
    if (stopping.aborted || performance.now() - lastAt < REPEAT_WARNING_MS) return;
    lastAt = performance.now();
    log.warn({ reason: describeError(error) }, "Tasks are held up by the database or the queue");
  };
}
