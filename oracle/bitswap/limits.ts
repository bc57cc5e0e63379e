// What peers may cost the node. docs/bitswap.md lists these.
const MiB = 1024 * 1024;

export interface Share {
  each: number;
  all: number;
}

export interface Limits {
  /** Those that are not yet met or cancelled. */
  wants: Share;
  /** Wants that are being looked for in the node's own records. */
  checks: Share;
  /** Those that are being looked for in an index. */
  lookups: Share;
  /** Bytes of blocks from the store or the cache, until they are sent. */
  reads: Share;
  /** Likewise of blocks from providers. */
  fetches: Share;
  /** Bytes of messages that have only partly arrived. */
  arriving: Share;
  arrivalMs: number;
  /** How long a peer may take to accept a stream, or 256 KiB of a message. */
  sendMs: number;
  /** After this, a peer that asked for DONT_HAVE gets it, although the work goes on. */
  answerMs: number;
  /** The pauses before the further tries at a want that has failed. */
  retryMs: number[];
  /** Likewise at a block that nobody is known to have. */
  recheckMs: number[];
}

export const LIMITS: Limits = {
  wants: { each: 4096, all: 16_384 },
  checks: { each: 256, all: 1024 },
  lookups: { each: 16, all: 32 },
  reads: { each: 32 * MiB, all: 96 * MiB },
  fetches: { each: 64 * MiB, all: 160 * MiB },
  arriving: { each: 48 * MiB, all: 96 * MiB },
  arrivalMs: 60_000,
  sendMs: 20_000,
  answerMs: 60_000,
  retryMs: [1, 2, 4, 8, 15, 30, 60, 60, 120, 300].map((seconds) => seconds * 1000),
  recheckMs: [30, 90, 480].map((seconds) => seconds * 1000),
};

/** Divides something among peers. A peer gets more only while it holds less than is free, so some is left for the next. */
export class Shares {
  readonly #limit: Share;
  readonly #held = new Map<string, number>();
  #total = 0;

  constructor(limit: Share) {
    this.#limit = limit;
  }

  heldBy(peer: string): number {
    return this.#held.get(peer) ?? 0;
  }

  /** False if the peer may not have that much more. */
  take(peer: string, amount: number): boolean {
    const held = this.heldBy(peer) + amount;
    if (held > Math.min(this.#limit.each, this.#limit.all - this.#total)) return false;
    this.#held.set(peer, held);
    this.#total += amount;
    return true;
  }

  giveBack(peer: string, amount: number): void {
    const held = this.heldBy(peer) - amount;
    if (held > 0) this.#held.set(peer, held);
    else this.#held.delete(peer);
    this.#total -= amount;
  }
}
