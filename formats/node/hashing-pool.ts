import { availableParallelism } from "node:os";
import { extname } from "node:path";
import { fileURLToPath } from "node:url";
import { Worker } from "node:worker_threads";
import type { SubtreeEngine } from "../commp/hasher.ts";
import { describeError, HoldfastError } from "../errors.ts";
import { unpaddedSize } from "../piece.ts";
import { nativeHashPairs } from "./hash-pairs.ts";

export interface WorkerSettings {
  native: boolean;
}

/** Part of an open file, for the thread to read. */
export interface FileRange {
  fd: number;
  position: number;
  length: number;
}

export interface SubtreeRequest {
  payload: Uint8Array<ArrayBuffer> | FileRange;
  size: number;
}

/** `buffer` is the request's, handed back to be used again. */
export type SubtreeReply =
  { root: Uint8Array; buffer?: ArrayBuffer } | { readError: Pick<NodeJS.ErrnoException, "code" | "syscall"> };

/** Where a part of some bytes starts and ends. */
export type Span = [start: number, end: number];

export interface DigestRequest {
  bytes: Uint8Array<ArrayBuffer>;
  spans: Span[];
}

/** `bytes` are the request's. `digests` has the SHA-256 of each span, end to end. */
export interface DigestReply {
  bytes: Uint8Array<ArrayBuffer>;
  digests: Uint8Array;
}

type Reply = SubtreeReply | DigestReply;

interface Thread {
  worker: Worker;
  /** In the order sent, which is the order of the replies. */
  jobs: PromiseWithResolvers<Reply>[];
}

// One main thread cannot feed more than this, and each takes some 20 MiB.
const MAX_THREADS = 4;
// Enough to keep a thread busy while the main thread does something else.
const JOBS_PER_THREAD = 4;
const WORKER_URL = new URL(`./hashing-worker${extname(fileURLToPath(import.meta.url))}`, import.meta.url);

/**
 * Hashes subtrees and blocks on worker threads, started as the load needs them. A thread keeps the process alive only
 * while it has work. All callers share one limit on accepted work and are served in turn.
 */
export class HashingPool implements SubtreeEngine {
  readonly maxSize = 1024 * 1024;
  readonly #maxThreads = Math.min(availableParallelism(), MAX_THREADS);
  readonly #maxJobs = this.#maxThreads * JOBS_PER_THREAD;
  readonly #threads = new Set<Thread>();
  readonly #spareBuffers: ArrayBuffer[] = [];
  readonly #waiting: (() => void)[] = [];
  #jobCount = 0;

  allocate(length: number): Uint8Array<ArrayBuffer> {
    const spare = length === unpaddedSize(this.maxSize) ? this.#spareBuffers.pop() : undefined;
    return new Uint8Array(spare ?? new ArrayBuffer(length));
  }

  async start(payload: SubtreeRequest["payload"], size: number): Promise<{ root: Promise<Uint8Array> }> {
    await this.#accept();
    const reply = this.#run({ payload, size }, "fd" in payload ? [] : [payload.buffer]) as Promise<SubtreeReply>;
    return { root: reply.then(rootOf) };
  }

  /** Takes over the whole buffer of `bytes`, and gives it back in the reply. */
  async digest(request: DigestRequest): Promise<DigestReply> {
    await this.#accept();
    return (await this.#run(request, [request.bytes.buffer])) as DigestReply;
  }

  async #accept(): Promise<void> {
    if (this.#jobCount < this.#maxJobs) this.#jobCount++;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
  }

  async #run(request: SubtreeRequest | DigestRequest, moved: ArrayBuffer[]): Promise<Reply> {
    try {
      const { worker, jobs } = this.#leastBusyThread();
      const job = Promise.withResolvers<Reply>();
      worker.postMessage(request, moved);
      jobs.push(job);
      worker.ref();
      return await job.promise;
    } catch (cause) {
      throw new HoldfastError("hashing-failed", `A hashing thread failed: ${describeError(cause)}`, { cause });
    } finally {
      const next = this.#waiting.shift();
      if (next) next();
      else this.#jobCount--;
    }
  }

  #leastBusyThread(): Thread {
    const [best] = [...this.#threads].sort((a, b) => a.jobs.length - b.jobs.length);
    return best && (best.jobs.length === 0 || this.#threads.size >= this.#maxThreads) ? best : this.#spawn();
  }

  #spawn(): Thread {
    const workerData: WorkerSettings = { native: nativeHashPairs() !== null };
    // The parent's flags are not inherited, since some, such as --input-type, stop a worker from loading.
    const worker = new Worker(WORKER_URL, { workerData, execArgv: [] });
    const thread: Thread = { worker, jobs: [] };
    const retire = (error: unknown): void => {
      this.#threads.delete(thread);
      for (const job of thread.jobs.splice(0)) job.reject(error);
    };
    worker.on("message", (reply: Reply) => {
      if ("root" in reply && reply.buffer) this.#keepSpare(reply.buffer);
      thread.jobs.shift()?.resolve(reply);
      if (thread.jobs.length === 0) worker.unref();
    });
    worker.on("error", retire);
    worker.on("exit", (code) => retire(new Error(`it exited with code ${code}.`)));
    worker.unref();
    this.#threads.add(thread);
    return thread;
  }

  #keepSpare(buffer: ArrayBuffer): void {
    const isFullSize = buffer.byteLength === unpaddedSize(this.maxSize);
    if (isFullSize && this.#spareBuffers.length < this.#maxJobs) this.#spareBuffers.push(buffer);
  }
}

/** The one of this process. */
export const hashingPool = new HashingPool();

function rootOf(reply: SubtreeReply): Uint8Array {
  if ("root" in reply) return reply.root;
  throw Object.assign(new Error("A hashing thread could not read its file."), reply.readError);
}
