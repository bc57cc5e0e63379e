// Where wants wait for their turn at one kind of work. Peers take turns, and each peer's wants go by rank.
import { addAbortListener } from "node:events";
import { type Share, Shares } from "./limits.ts";

export interface LaneOptions<Ticket> {
  limit: Share;
  /** What one turn takes of the limit. */
  cost: number;
  /** Negative if `a` goes first. */
  order: (a: Ticket, b: Ticket) => number;
  /** How long to wait, after a turn has ended, for others to end, so that the next ones start together. */
  gatherMs?: number;
}

/** Says that the work has given this many bytes, which are all that its turn now costs. */
type Holds = (bytes: number) => void;

interface Queue<Ticket> {
  waiting: Map<Ticket, (holds: Holds) => void>;
  /** The first comes last. It may have some that have left. */
  sorted?: Ticket[];
}

export class Lane<Ticket extends { peer: string; signal: AbortSignal }> {
  readonly #options: LaneOptions<Ticket>;
  readonly #shares: Shares;
  /** The part of the shares that is results which their peers have yet to read. */
  readonly #unread = new Shares({ each: Infinity, all: Infinity });
  /** By peer. The one that has waited longest comes first. */
  readonly #queues = new Map<string, Queue<Ticket>>();
  #isDue = false;
  #isGathering = false;

  constructor(options: LaneOptions<Ticket>) {
    this.#options = options;
    this.#shares = new Shares(options.limit);
  }

  /** Turns that come together start in the same turn of the event loop. */
  async run<Result>(ticket: Ticket, work: (holds: Holds) => Promise<Result>): Promise<Result> {
    const holds = await this.#enter(ticket);
    try {
      return await work(holds);
    } finally {
      holds(0);
    }
  }

  /** For when the ranks of a peer's tickets have changed. */
  reorder(peer: string): void {
    const queue = this.#queues.get(peer);
    if (queue) queue.sorted = undefined;
  }

  #enter(ticket: Ticket): Promise<Holds> {
    const { peer, signal } = ticket;
    signal.throwIfAborted();
    const queue: Queue<Ticket> = this.#queues.get(peer) ?? { waiting: new Map() };
    const { promise, resolve, reject } = Promise.withResolvers<Holds>();
    this.#queues.set(peer, queue);
    queue.waiting.set(ticket, resolve);
    queue.sorted = undefined;
    this.#admitSoon();
    const listener = addAbortListener(signal, () => {
      this.#leave(peer, queue, ticket);
      reject(signal.reason);
    });
    return promise.finally(() => listener[Symbol.dispose]());
  }

  #leave(peer: string, queue: Queue<Ticket>, ticket: Ticket): void {
    if (queue.waiting.delete(ticket) && queue.waiting.size === 0) this.#queues.delete(peer);
  }

  #admitSoon(): void {
    if (this.#isDue) return;
    this.#isDue = true;
    setImmediate(() => {
      this.#isDue = false;
      this.#admit();
    });
  }

  #admit(): void {
    const { cost, order } = this.#options;
    // A peer that is served moves to the end of the map, where this loop meets it again.
    for (const [peer, queue] of this.#queues) {
      if (this.#unread.heldBy(peer) >= cost || !this.#shares.take(peer, cost)) continue;
      const sorted = (queue.sorted ??= [...queue.waiting.keys()].sort(order).reverse());
      let next = sorted.pop() as Ticket;
      while (!queue.waiting.has(next)) next = sorted.pop() as Ticket;
      queue.waiting.get(next)?.(this.#turnOf(peer));
      this.#leave(peer, queue, next);
      if (this.#queues.delete(peer)) this.#queues.set(peer, queue);
    }
  }

  #turnOf(peer: string): Holds {
    let [cost, unread] = [this.#options.cost, 0];
    return (bytes) => {
      this.#shares.giveBack(peer, cost - bytes);
      this.#unread.giveBack(peer, unread);
      if (bytes > 0) this.#unread.take(peer, bytes);
      cost = unread = bytes;
      this.#onFreed();
    };
  }

  #onFreed(): void {
    const { gatherMs } = this.#options;
    if (this.#queues.size === 0) return;
    if (gatherMs === undefined) return this.#admitSoon();
    if (this.#isGathering) return;
    this.#isGathering = true;
    setTimeout(() => {
      this.#isGathering = false;
      this.#admit();
    }, gatherMs);
  }
}
