// A limit on work at once, first come first served, which tells those who wait whether it is getting anywhere.
import { addAbortListener } from "node:events";

export interface Waiter {
  /** Takes it out of the line. */
  signal: AbortSignal;
  /** One ahead of it has succeeded. */
  onAdvance?(): void;
}

/** Thousands may be waiting. */
const TELL_EVERY_MS = 100;

export class Queue {
  readonly #most: number;
  /** By what starts each. */
  readonly #waiting = new Map<() => void, Waiter>();
  #running = 0;
  #toldAt = -Infinity;

  constructor(most: number) {
    this.#most = most;
  }

  get isCrowded(): boolean {
    return this.#waiting.size > 0;
  }

  get isIdle(): boolean {
    return this.#running === 0;
  }

  async run<Result>(waiter: Waiter, work: () => Promise<Result>): Promise<Result> {
    waiter.signal.throwIfAborted();
    if (this.#running < this.#most) this.#running++;
    else await this.#turnOf(waiter);
    try {
      const result = await work();
      this.#tellOfAdvance();
      return result;
    } finally {
      const [startNext] = this.#waiting.keys();
      if (startNext) startNext();
      else this.#running--;
    }
  }

  #turnOf(waiter: Waiter): Promise<void> {
    const { promise, resolve, reject } = Promise.withResolvers<void>();
    const leave = (): void => {
      this.#waiting.delete(start);
      listener[Symbol.dispose]();
    };
    const start = (): void => (leave(), resolve());
    const listener = addAbortListener(waiter.signal, () => (leave(), reject(waiter.signal.reason)));
    this.#waiting.set(start, waiter);
    return promise;
  }

  #tellOfAdvance(): void {
    if (performance.now() - this.#toldAt < TELL_EVERY_MS) return;
    this.#toldAt = performance.now();
    for (const waiter of this.#waiting.values()) waiter.onAdvance?.();
  }
}
