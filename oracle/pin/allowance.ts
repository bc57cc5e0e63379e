// The slowest delivery that counts as progress: each block needed buys this much time.
const MS_PER_BLOCK = 50;
const BYTES_PER_MS = 64;

export class StalledError extends Error {}

/** Time that runs out unless it is earned back with useful blocks, so that a trickle fares no better than silence. */
export class Allowance implements Disposable {
  readonly #controller = new AbortController();
  readonly #mostMs: number;
  #endsAt: number;
  #timer: NodeJS.Timeout | undefined;

  /** No more than `mostMs` can be saved up. */
  constructor(ms: number, mostMs = Infinity) {
    this.#mostMs = mostMs;
    this.#endsAt = performance.now() + ms;
    this.#watch();
  }

  /** Fires with a `StalledError`. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  earn(blockLength: number): void {
    this.#endsAt += MS_PER_BLOCK;
    this.earnBytes(blockLength);
  }

  earnBytes(count: number): void {
    this.#endsAt = Math.min(this.#endsAt + count / BYTES_PER_MS, performance.now() + this.#mostMs);
  }

  [Symbol.dispose](): void {
    clearTimeout(this.#timer);
  }

  #watch(): void {
    const left = this.#endsAt - performance.now();
    // Longer delays overflow a timer.
    if (left > 0) this.#timer = setTimeout(() => this.#watch(), Math.min(left, 2 ** 30));
    else this.#controller.abort(new StalledError("It stalled, or was too slow with the blocks needed."));
  }
}
