import { randomBytes } from "node:crypto";
import { Queue, Worker } from "bullmq";
import type { QueueBackend } from "./backend.ts";
import type { TaskVersion } from "./claims.ts";
import { type RunContext, runTask, type Stage } from "./run.ts";

export interface LaneContext extends RunContext {
  backend: QueueBackend;
  warn: (error: unknown) => void;
  onRunEnd: () => void;
}

/** A task that is still waiting this long after it was enqueued is offered again, in case the queue lost it. */
const REOFFER_MS = 2_000;
/** Up to this many offers, all nodes give a task's job the same ID, so that the queue holds it once. */
const SHARED_OFFERS = 3;

interface Offer {
  at: number;
  count: number;
}

/** The queue and the worker of one kind of task. They open with its first task, since a worker holds a connection. */
export class Lane {
  readonly kind: string;
  readonly #stage: Stage;
  readonly #context: LaneContext;
  /** Sets apart a job that stands in for one which may have died with another process. */
  readonly #instance = randomBytes(4).toString("hex");
  readonly #runs = new Map<number, Promise<void>>();
  /** By version. */
  #offers = new Map<number, Offer>();
  #isDraining = false;
  #open: { queue: Queue<TaskVersion>; worker: Worker<TaskVersion> } | undefined;

  constructor(stage: Stage, context: LaneContext) {
    this.kind = stage.kind;
    this.#stage = stage;
    this.#context = context;
  }

  /** Calls must not overlap. */
  async offer(due: TaskVersion[]): Promise<void> {
    const now = performance.now();
    const offers = new Map<number, Offer>();
    const news: { task: TaskVersion; jobId: string }[] = [];
    for (const task of due) {
      if (offers.has(task.version) || this.#runs.has(task.subject)) continue;
      const earlier = this.#offers.get(task.version) ?? { at: -Infinity, count: 0 };
      const isFresh = now - earlier.at < REOFFER_MS;
      offers.set(task.version, isFresh ? earlier : { at: now, count: earlier.count + 1 });
      const owner = earlier.count < SHARED_OFFERS ? "any" : this.#instance;
      if (!isFresh) news.push({ task, jobId: `${owner}-${task.version}` });
    }
    if (news.length > 0) {
      const queue = this.#open?.queue ?? (await this.#openQueue());
      // Not `addBulk`: on Postgres, each call of it creates and drops two tables.
      for (const { task, jobId } of news) await queue.add(this.kind, task, { jobId });
    }
    this.#offers = offers;
  }

  /** Leaves the jobs that wait to other nodes. */
  async drain(): Promise<void> {
    this.#isDraining = true;
    this.#open?.worker.pause(true).catch(this.#context.warn);
    await Promise.all(this.#runs.values());
  }

  async close(): Promise<void> {
    if (!this.#open) return;
    const { queue, worker } = this.#open;
    this.#open = undefined;
    // A forced close does not end the worker's wait for a job, whose timer would keep the process alive.
    await Promise.all([worker.close(true), worker.getBackend().disconnectBlocking(), queue.close()]);
  }

  async #openQueue(): Promise<Queue<TaskVersion>> {
    const { backend, warn } = this.#context;
    const { connection, factory } = backend;
    const defaultJobOptions = { removeOnComplete: true, removeOnFail: true };
    const queueOptions = { connection, defaultJobOptions, streams: { events: { maxLen: 100 } } };
    const workerOptions = { connection, concurrency: this.#stage.concurrency };
    const queue = new Queue<TaskVersion>(this.kind, queueOptions, factory);
    const worker = new Worker<TaskVersion>(this.kind, (job) => this.#run(job.data), workerOptions, factory);
    queue.on("error", warn);
    worker.on("error", warn);
    this.#open = { queue, worker };
    try {
      await Promise.all([queue.waitUntilReady(), worker.waitUntilReady()]);
      return queue;
    } catch (error) {
      // BullMQ never tries a failed start again, so the next offer needs new ones.
      this.close().catch(warn);
      throw error;
    }
  }

  async #run(task: TaskVersion): Promise<void> {
    const context = this.#context;
    // A claim can run out while its run goes on, if the database was out of reach.
    if (this.#isDraining || this.#runs.has(task.subject)) return;
    const run = runTask(context, this.#stage, task).catch(context.warn);
    this.#runs.set(task.subject, run);
    await run;
    this.#runs.delete(task.subject);
    context.onRunEnd();
  }
}
