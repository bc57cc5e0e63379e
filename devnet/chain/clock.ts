import type { Logger } from "pino";
import type { ChainNode } from "./node.ts";

export interface Pace {
  /** The length of an epoch while messages are pending, and for a while after. */
  busyEpochMs: number;
  idleEpochMs: number;
  /** Epochs that are a multiple of this are null rounds; 0 for none. */
  nullRoundInterval: number;
  /** After a block, the clock rests at least this many times as long as it took, to leave a slow machine to clients. */
  restFactor: number;
}

/** Enough for everyone who waits for confirmations. */
const BLOCKS_AFTER_ACTIVITY = 12;

/** Decides when blocks are mined: quickly while something is happening, and at Filecoin's pace otherwise. */
export class Clock {
  readonly #node: ChainNode;
  readonly #pace: Pace;
  readonly #log: Logger;
  #timer: NodeJS.Timeout | undefined;
  #lastTick = performance.now();
  #restsUntil = 0;
  #busyBlocks = 0;
  #paused = false;
  #ticking = false;

  constructor(node: ChainNode, pace: Pace, log: Logger) {
    this.#node = node;
    this.#pace = pace;
    this.#log = log;
    node.on("message", () => this.wake()).on("undone", () => this.wake());
    // Whoever waited for confirmations before a restart is still waiting.
    if (node.ledger.blocks.length > 1) this.wake();
    else this.#schedule();
  }

  get paused(): boolean {
    return this.#paused;
  }

  wake(): void {
    this.#busyBlocks = BLOCKS_AFTER_ACTIVITY;
    this.#schedule();
  }

  /** Resolves once any block that is being mined is done. */
  async pause(): Promise<void> {
    this.#paused = true;
    this.#schedule();
    if (this.#ticking) await this.#node.mine(() => []);
  }

  resume(): void {
    this.#paused = false;
    this.#schedule();
  }

  #schedule(): void {
    clearTimeout(this.#timer);
    if (this.#paused || this.#ticking || this.#node.stopped) return;
    const busy = this.#busyBlocks > 0 || this.#node.ledger.pool.size > 0;
    const due = Math.max(this.#restsUntil, this.#lastTick + (busy ? this.#pace.busyEpochMs : this.#pace.idleEpochMs));
    this.#timer = setTimeout(() => void this.#tick(), Math.max(0, Math.min(due - performance.now(), 2 ** 31 - 1)));
  }

  async #tick(): Promise<void> {
    this.#ticking = true;
    this.#lastTick = performance.now();
    this.#busyBlocks = this.#node.ledger.pool.size > 0 ? BLOCKS_AFTER_ACTIVITY : this.#busyBlocks - 1;
    try {
      await this.#node.mine((latest) => (this.#paused ? [] : [this.#nextEpoch(latest)]));
    } catch (error) {
      if (!this.#node.stopped) this.#log.error({ err: error }, "Could not mine a block");
    }
    const now = performance.now();
    this.#restsUntil = now + this.#pace.restFactor * (now - this.#lastTick);
    this.#ticking = false;
    this.#schedule();
  }

  #nextEpoch(latest: number): number {
    const { nullRoundInterval } = this.#pace;
    return nullRoundInterval > 0 && (latest + 1) % nullRoundInterval === 0 ? latest + 2 : latest + 1;
  }
}
