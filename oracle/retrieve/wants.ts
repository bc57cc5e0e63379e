// The blocks that are being retrieved. Everyone who asks for one meanwhile waits for the same retrieval.
import { addAbortListener } from "node:events";
import type { CID } from "multiformats/cid";
import { unlessAborted } from "../../formats/abort.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { hashKey } from "../../store/content/keys.ts";

export class Want {
  readonly cid: CID;
  readonly key: string;
  /** What went wrong at providers that may have it. */
  readonly problems = new Set<string>();
  /** Miners that were away or stalled, and so would be for any other piece that has it. */
  readonly silent = new Set<number>();
  readonly #result = Promise.withResolvers<Uint8Array>();
  readonly #over = new AbortController();
  readonly #timer: NodeJS.Timeout;
  #waiters = 0;

  constructor(cid: CID, timeoutMs: number) {
    this.cid = cid;
    this.key = hashKey(cid);
    this.#timer = setTimeout(() => this.fail(this.#failure("in time")), timeoutMs);
    this.#result.promise.catch(() => undefined);
  }

  /** Fires once it has its bytes, has failed, or has nobody waiting. */
  get over(): AbortSignal {
    return this.#over.signal;
  }

  async wait(signal?: AbortSignal): Promise<Uint8Array> {
    this.#waiters++;
    try {
      return await unlessAborted(() => this.#result.promise, signal);
    } finally {
      if (--this.#waiters === 0) this.#end();
    }
  }

  /** For a block that is in line behind one that has just arrived. */
  renew(): void {
    if (!this.over.aborted) this.#timer.refresh();
  }

  deliver(bytes: Uint8Array): void {
    this.#result.resolve(bytes);
    this.#end();
  }

  /** There is nobody left to ask. */
  giveUp(): void {
    if (this.over.aborted) return;
    const unknown = `Block ${this.cid.toString()} is not on this node, and no provider that it may ask is known to have it.`;
    this.fail(this.problems.size > 0 ? this.#failure("from any provider") : new HoldfastError("not-found", unknown));
  }

  fail(error: unknown): void {
    this.#result.reject(error);
    this.#end();
  }

  #failure(how: string): HoldfastError {
    const problems = [...this.problems].slice(0, MOST_PROBLEMS_TOLD);
    const message = [`Block ${this.cid.toString()} could not be retrieved ${how}.`, ...problems].join(" ");
    return new HoldfastError("retrieval-failed", message);
  }

  #end(): void {
    clearTimeout(this.#timer);
    this.#over.abort(NO_LONGER_WANTED);
  }
}

const MOST_PROBLEMS_TOLD = 5;
const NO_LONGER_WANTED = new Error("The block is no longer wanted.");

export function isOpen(want: Want): boolean {
  return !want.over.aborted;
}

/** Fires once all of them are over. */
export function allOver(wants: Want[]): AbortSignal {
  const over = new AbortController();
  let left = wants.length;
  for (const want of wants) addAbortListener(want.over, () => --left === 0 && over.abort(NO_LONGER_WANTED));
  return over.signal;
}
