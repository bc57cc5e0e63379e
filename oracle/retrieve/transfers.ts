// Runs attempts within the limits on time and concurrency, and keeps count of how they go.
import { LRUCache } from "lru-cache";
import type { Block } from "../../formats/dag/block.ts";
import type { HttpClient } from "../network/http.ts";
import { Allowance } from "../pin/allowance.ts";
import type { RetrievalSettings } from "../settings.ts";
import { AttemptFailure, type Outcome, type Transport } from "./attempt.ts";
import { nameOf, type ProviderDirectory, type Remote } from "./directory.ts";
import type { RetrievalMetrics } from "./metrics.ts";
import { Queue } from "./queue.ts";
import { blame, type Line } from "./transfer.ts";

export interface Transfer {
  remote: Remote;
  transport: Transport;
  read(line: Line): AsyncIterable<Block>;
  onBlock(block: Block): void;
  onBytes?(count: number): void;
  /** It is waiting for its turn, and one ahead of it has succeeded. */
  onAdvance?(): void;
  signal: AbortSignal;
}

export type Success = Extract<Outcome, { ok: true }>;

const REST_MS = 60_000;
/** Anyone can be listed in an index and then stall, so some of the limit is kept for the node's own replicas. */
const STRANGERS_SHARE = 0.75;

export class Transfers {
  readonly #http: HttpClient;
  readonly #directory: ProviderDirectory;
  readonly #metrics: RetrievalMetrics;
  readonly #settings: RetrievalSettings;
  readonly #overall: Queue;
  readonly #amongStrangers: Queue;
  readonly #queues = new Map<string, Queue>();
  /** When each provider last let a client down. A score is too slow to spare the next block the same wait. */
  readonly #lapses = new LRUCache<string, number>({ max: 10_000, ttl: REST_MS });

  constructor(http: HttpClient, directory: ProviderDirectory, metrics: RetrievalMetrics, settings: RetrievalSettings) {
    this.#http = http;
    this.#directory = directory;
    this.#metrics = metrics;
    this.#settings = settings;
    this.#overall = new Queue(settings.retrievalConcurrency);
    this.#amongStrangers = new Queue(Math.max(1, Math.floor(settings.retrievalConcurrency * STRANGERS_SHARE)));
  }

  get isCrowded(): boolean {
    return this.#overall.isCrowded;
  }

  noteLapse(remote: Remote): void {
    this.#lapses.set(nameOf(remote), performance.now());
  }

  /** Puts those that have just failed last. None is left out, so no failure can stop retrieval for good. */
  restedFirst<Item>(items: Item[], remoteOf: (item: Item) => Remote): Item[] {
    const lapseOf = (item: Item): number => this.#lapses.get(nameOf(remoteOf(item))) ?? 0;
    return items.toSorted((a, b) => lapseOf(a) - lapseOf(b));
  }

  /** Throws an `AttemptFailure` if the provider is to blame. Its time runs from when its turn comes. */
  async run(transfer: Transfer): Promise<Success> {
    const name = nameOf(transfer.remote);
    const queue = this.#queues.get(name) ?? new Queue(this.#settings.providerConcurrency);
    this.#queues.set(name, queue);
    try {
      const inTurn = (): Promise<Success> => this.#overall.run(transfer, () => this.#counted(transfer));
      // In this order, so that those who wait for a slow provider hold up nobody else.
      const isOwn = typeof transfer.remote === "number";
      return await queue.run(transfer, isOwn ? inTurn : () => this.#amongStrangers.run(transfer, inTurn));
    } finally {
      if (queue.isIdle && this.#queues.get(name) === queue) this.#queues.delete(name);
    }
  }

  async #counted(transfer: Transfer): Promise<Success> {
    const { remote, transport, signal } = transfer;
    signal.throwIfAborted();
    const ended = this.#metrics.attempt(transport, nameOf(remote));
    try {
      const success = await this.#attempt(transfer);
      this.#lapses.delete(nameOf(remote));
      ended(success);
      return success;
    } catch (error) {
      const isBlamed = error instanceof AttemptFailure && !signal.aborted;
      ended(isBlamed ? { ok: false, stage: error.stage, reason: error.message } : undefined);
      if (isBlamed && !error.isAbsence) this.noteLapse(remote);
      throw signal.aborted ? signal.reason : error;
    }
  }

  async #attempt(transfer: Transfer): Promise<Success> {
    const { providerTimeoutMs } = this.#settings;
    using allowance = new Allowance(providerTimeoutMs, providerTimeoutMs);
    const signal = AbortSignal.any([transfer.signal, allowance.signal]);
    const tried = new Set<string>();
    let failure: unknown;
    // The provider may have moved since its addresses were noted.
    for (const afresh of [false, true]) {
      const endpoints = await this.#directory.endpointsOf(transfer.remote, signal, afresh).catch((error: unknown) => {
        throw failure ?? blame("locate", error);
      });
      for (const endpoint of endpoints.filter((each) => !tried.has(each))) {
        tried.add(endpoint);
        try {
          return await this.#readFrom(transfer, { http: this.#http, endpoint, signal }, allowance);
        } catch (error) {
          if (signal.aborted || !(error instanceof AttemptFailure) || error.stage !== "connect") throw error;
          failure = error;
        }
      }
    }
    throw failure;
  }

  async #readFrom(transfer: Transfer, line: Omit<Line, "onBytes">, allowance: Allowance): Promise<Success> {
    const startedAt = performance.now();
    let firstByteMs: number | undefined;
    let bytes = 0;
    const onBytes = (count: number): void => {
      firstByteMs ??= performance.now() - startedAt;
      bytes += count;
      allowance.earnBytes(count);
      this.#metrics.received(count);
      transfer.onBytes?.(count);
    };
    for await (const block of transfer.read({ ...line, onBytes })) {
      allowance.earn(block.bytes.length);
      transfer.onBlock(block);
    }
    const durationMs = performance.now() - startedAt;
    return { ok: true, firstByteMs: firstByteMs ?? durationMs, bytes, durationMs };
  }
}
