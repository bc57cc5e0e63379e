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

export interface Turn extends Disposable {
  /** The work has given this many bytes, which are all that the turn now costs. */
  holds(bytes: number): void;
}

interface Queue<Ticket> {
  waiting: Map<Ticket, (turn: Turn) => void>;
  /** The first comes last. It may have some that have left. */
  sorted?: Ticket[];
}

export class Lane<Ticket> {
  readonly #options: LaneOptions<Ticket>;
  readonly #shares: Shares;
  /** The part of the shares that is results which their peers have yet to read. */
  readonly #unread = new Shares({ each: Infinity, all: Infinity });
  /** By peer. The one that has waited longest comes first. */
  readonly #queues = new Map<string, Queue<Ticket>>();
  #isDue = false;
  #gathering: NodeJS.Timeout | undefined;

  constructor(options: LaneOptions<Ticket>) {
    this.#options = options;
    this.#shares = new Shares(options.limit);
  }

  /** Turns that start together resolve in the same turn of the event loop. */
  async enter(peer: string, ticket: Ticket, signal: AbortSignal): Promise<Turn> {
    signal.throwIfAborted();
    const queue: Queue<Ticket> = this.#queues.get(peer) ?? { waiting: new Map() };
    const { promise, resolve, reject } = Promise.withResolvers<Turn>();
    this.#queues.set(peer, queue);
    queue.waiting.set(ticket, resolve);
    queue.sorted = undefined;
    this.#admitSoon();
    using _ = addAbortListener(signal, () => {
      this.#leave(peer, queue, ticket);
      reject(signal.reason);
    });
    return await promise;
  }

  /** For when the ranks of a peer's tickets have changed. */
  reorder(peer: string): void {
    const queue = this.#queues.get(peer);
    if (queue) queue.sorted = undefined;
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

  #turnOf(peer: string): Turn {
    let [cost, unread] = [this.#options.cost, 0];
    const holds = (bytes: number): void => {
      this.#shares.giveBack(peer, cost - bytes);
      this.#unread.giveBack(peer, unread);
      if (bytes > 0) this.#unread.take(peer, bytes);
      cost = unread = bytes;
      this.#onFreed();
    };
    return { holds, [Symbol.dispose]: () => holds(0) };
  }

  #onFreed(): void {
    const { gatherMs } = this.#options;
    if (this.#queues.size === 0) return;
    if (gatherMs === undefined) return this.#admitSoon();
    this.#gathering ??= setTimeout(() => {
      this.#gathering = undefined;
      this.#admit();
    }, gatherMs);
  }
}
