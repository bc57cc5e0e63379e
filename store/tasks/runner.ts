import { randomBytes } from "node:crypto";
import { setTimeout as delay } from "node:timers/promises";
import { Queue, Worker } from "bullmq";
import type { Logger } from "pino";
import { describeError } from "../../formats/errors.ts";
import type { Database } from "../database.ts";
import { openQueueBackend, type QueueBackend } from "./backend.ts";
import { findDue, type TaskVersion } from "./claims.ts";
import { type RunContext, runTask, type Stage } from "./run.ts";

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
  stop(): Promise<void>;
}

/** A task that is still waiting this long after it was enqueued is offered again, in case the queue lost it. */
const REOFFER_MS = 2_000;
const STOP_GRACE_MS = 3_000;
const REPEAT_WARNING_MS = 10_000;

/** Runs due tasks until stopped. The tasks table decides what runs; the queues only carry the news to a worker. */
export async function startTaskRunner(options: TaskRunnerOptions): Promise<TaskRunner> {
  const { db, queueUrl, log, currentEpoch, sweepMs, stages } = options;
  const stopping = new AbortController();
  const warn = throttledWarning(log, stopping.signal);
  const backend = await openQueueBackend(queueUrl, stages.length, warn);
  const sweeper = new Repeater(sweepMs, () => sweep().catch(warn));
  const context = { db, log, stopping: stopping.signal, backend, warn, onRunEnd: () => sweeper.hurry() };
  const lanes = stages.map((stage) => new Lane(stage, context));
  const kinds = stages.map(({ kind, concurrency }) => ({ kind, limit: 2 * concurrency + 8 }));

  async function sweep(): Promise<void> {
    const due = Map.groupBy(await findDue(db, kinds, currentEpoch()), (task) => task.kind);
    if (!stopping.signal.aborted) await Promise.all(lanes.map((lane) => lane.offer(due.get(lane.kind) ?? [])));
  }

  async function stop(): Promise<void> {
    stopping.abort(new Error("The node is stopping."));
    // Neither a stage that ignores its signal nor a queue that is out of reach may hold up a shutdown.
    await withinGrace([sweeper.stop(), ...lanes.map((lane) => lane.drain())]);
    await withinGrace(lanes.map((lane) => lane.close()));
    await withinGrace([backend.close()]);
  }

  sweeper.hurry();
  let stopped: Promise<void> | undefined;
  return { stop: () => (stopped ??= stop()) };
}

interface LaneContext extends RunContext {
  backend: QueueBackend;
  warn: (error: unknown) => void;
  onRunEnd: () => void;
}

/** The queue and the worker of one kind of task. */
class Lane {
  readonly kind: string;
  readonly #queue: Queue<TaskVersion>;
  readonly #worker: Worker<TaskVersion>;
  /** Part of every job's ID, so that a job which died with an earlier process is not mistaken for a duplicate. */
  readonly #instance = randomBytes(4).toString("hex");
  readonly #runs = new Map<number, Promise<void>>();
  #offeredAt = new Map<number, number>();

  constructor(stage: Stage, context: LaneContext) {
    const { connection, factory } = context.backend;
    const defaultJobOptions = { removeOnComplete: true, removeOnFail: true };
    const workerOptions = { connection, concurrency: stage.concurrency };
    this.kind = stage.kind;
    this.#queue = new Queue(
      stage.kind,
      { connection, defaultJobOptions, streams: { events: { maxLen: 100 } } },
      factory,
    );
    this.#worker = new Worker(stage.kind, (job) => this.#run(stage, job.data, context), workerOptions, factory);
    this.#queue.on("error", context.warn);
    this.#worker.on("error", context.warn);
  }

  async offer(due: TaskVersion[]): Promise<void> {
    const now = performance.now();
    const offeredAt = new Map<number, number>();
    const news: TaskVersion[] = [];
    for (const task of due) {
      if (offeredAt.has(task.version) || this.#runs.has(task.subject)) continue;
      const earlier = this.#offeredAt.get(task.version) ?? -Infinity;
      const isFresh = now - earlier < REOFFER_MS;
      offeredAt.set(task.version, isFresh ? earlier : now);
      if (!isFresh) news.push(task);
    }
    // Not `addBulk`: on Postgres, each call of it creates and drops two tables.
    for (const task of news) await this.#queue.add(this.kind, task, { jobId: `${this.#instance}-${task.version}` });
    this.#offeredAt = offeredAt;
  }

  async #run(stage: Stage, task: TaskVersion, context: LaneContext): Promise<void> {
    // A claim can run out while its run goes on, if the database was out of reach.
    if (context.stopping.aborted || this.#runs.has(task.subject)) return;
    const run = runTask(context, stage, task).catch(context.warn);
    this.#runs.set(task.subject, run);
    await run;
    this.#runs.delete(task.subject);
    context.onRunEnd();
  }

  async drain(): Promise<void> {
    await Promise.all(this.#runs.values());
  }

  async close(): Promise<void> {
    // A forced close does not end the worker's wait for a job, whose timer would keep the process alive.
    await Promise.all([this.#worker.close(true), this.#worker.getBackend().disconnectBlocking(), this.#queue.close()]);
  }
}

/** Does some work again and again, never twice at once, pausing in between unless hurried. */
class Repeater {
  readonly #pauseMs: number;
  readonly #work: () => Promise<void>;
  #timer: NodeJS.Timeout | undefined;
  #working: Promise<void> | undefined;
  #isHurried = false;
  #isStopped = false;

  constructor(pauseMs: number, work: () => Promise<void>) {
    this.#pauseMs = pauseMs;
    this.#work = work;
  }

  hurry(): void {
    this.#isHurried = this.#working !== undefined;
    if (this.#isHurried || this.#isStopped) return;
    clearTimeout(this.#timer);
    this.#working = this.#work().finally(() => {
      this.#working = undefined;
      if (!this.#isStopped) this.#timer = setTimeout(() => this.hurry(), this.#isHurried ? 0 : this.#pauseMs);
    });
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    clearTimeout(this.#timer);
    await this.#working;
  }
}

async function withinGrace(work: Promise<unknown>[]): Promise<void> {
  const finished = new AbortController();
  await Promise.race([Promise.allSettled(work), delay(STOP_GRACE_MS, undefined, { signal: finished.signal })]);
  finished.abort();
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
