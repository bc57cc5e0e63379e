import { HoldfastError } from "../errors.ts";
import { paddedSizeFor, type PieceCommitment, unpaddedSize } from "../piece.ts";
import { HeadPath } from "./head-path.ts";
import { subtreeRoot } from "./subtree.ts";
import { type HashPairs, hashPairsPortably } from "./tree.ts";

/** Computes the piece commitment (CommP) of a stream of bytes. */
export interface PieceHasher {
  /** Resolves when there is room for more. The caller may then reuse the buffer. */
  write(bytes: Uint8Array): Promise<void>;
  /** Ends the payload and frees nearly all memory, for callers that must wait long for their `head`. Optional to call. */
  seal(): Promise<void>;
  /** `head`, of at most `MAX_HEAD_LENGTH` bytes, overwrites the payload's first bytes. */
  finish(head?: Uint8Array): Promise<PieceCommitment>;
  /** Drops the work. Pending and later calls reject. */
  abort(): void;
}

/** Where a hasher's subtrees are hashed. */
export interface SubtreeEngine {
  /** The padded size of the largest subtree that it takes. */
  readonly maxSize: number;
  allocate(length: number): Uint8Array<ArrayBuffer>;
  /** Takes over the payload's buffer. Resolves once the work is accepted, which may be long before it is done. */
  start(payload: Uint8Array<ArrayBuffer>, size: number): Promise<{ root: Promise<Uint8Array> }>;
}

const HEAD_SIZE = 64 * 1024;
export const MAX_HEAD_LENGTH = unpaddedSize(HEAD_SIZE);

/** On the calling thread, and by default in plain JavaScript. In Node, `createPieceHasher` is many times faster. */
export function createPortableHasher(hashPairs: HashPairs = hashPairsPortably): PieceHasher {
  return new SubtreeHasher({
    maxSize: 256 * 1024,
    allocate: (length) => new Uint8Array(length),
    async start(payload, size) {
      if (size >= HEAD_SIZE) await nextTask();
      return { root: Promise.resolve(subtreeRoot(payload, size, hashPairs)) };
    },
  });
}

/**
 * Cuts the payload into subtrees for an engine. The first, the head, is kept back until the end. Each later one is as
 * large as all before it, up to the engine's limit, so every one is aligned and short payloads need little memory.
 */
export class SubtreeHasher implements PieceHasher {
  readonly #engine: SubtreeEngine;
  readonly #path = new HeadPath(HEAD_SIZE);
  readonly #head = new Uint8Array(MAX_HEAD_LENGTH);
  #payloadSize = 0;
  /** The subtree being filled. */
  #buffer: Uint8Array<ArrayBuffer> | undefined = this.#head;
  #filled = 0;
  #subtreeSize = HEAD_SIZE;
  #subtreeOffset = 0;
  #isSealed = false;
  #failure: { error: unknown } | undefined;
  /** Calls take turns, whether or not the caller awaits each. */
  #lastCall: Promise<unknown> = Promise.resolve();
  /** Settles when every subtree started so far is in the path. */
  #appended: Promise<void> = Promise.resolve();

  constructor(engine: SubtreeEngine) {
    this.#engine = engine;
  }

  write(bytes: Uint8Array): Promise<void> {
    return this.#inTurn(async () => {
      if (this.#isSealed) throw new Error("Cannot write to a piece hasher after the end of its payload.");
      for (let taken = 0; taken < bytes.length;) {
        const buffer = (this.#buffer ??= this.#engine.allocate(unpaddedSize(this.#subtreeSize)));
        const part = bytes.subarray(taken, taken + buffer.length - this.#filled);
        buffer.set(part, this.#filled);
        taken += part.length;
        this.#filled += part.length;
        this.#payloadSize += part.length;
        if (this.#filled === buffer.length) await this.#startSubtree();
      }
    });
  }

  seal(): Promise<void> {
    return this.#inTurn(() => this.#seal());
  }

  finish(head: Uint8Array = new Uint8Array()): Promise<PieceCommitment> {
    return this.#inTurn(async () => {
      const payloadSize = this.#payloadSize;
      const headPayload = this.#head.slice(0, payloadSize);
      if (head.length > headPayload.length) {
        const limit = headPayload.length;
        throw new HoldfastError("invalid-head", `Only the first ${limit} bytes can be replaced, not ${head.length}.`);
      }
      headPayload.set(head);
      await this.#seal();

      const size = paddedSizeFor(payloadSize);
      const started = await this.#engine.start(headPayload, Math.min(size, HEAD_SIZE));
      const headRoot = await started.root;
      await this.#appended;
      this.#throwIfFailed();
      return { root: this.#path.root(headRoot), size, payloadSize };
    });
  }

  abort(): void {
    this.#failure ??= { error: new HoldfastError("aborted", "The piece commitment was cancelled.") };
    this.#buffer = undefined;
  }

  async #seal(): Promise<void> {
    this.#isSealed = true;
    if (this.#filled > 0) await this.#startSubtree();
  }

  async #startSubtree(): Promise<void> {
    const payload = this.#buffer === this.#head ? undefined : this.#buffer?.subarray(0, this.#filled);
    const size = this.#subtreeSize;
    this.#buffer = undefined;
    this.#filled = 0;
    this.#subtreeOffset += size;
    this.#subtreeSize = Math.min(this.#subtreeOffset, this.#engine.maxSize);

    if (payload) {
      const { root } = await this.#engine.start(payload, size);
      this.#appended = Promise.all([root, this.#appended]).then(
        ([node]) => this.#path.append({ root: node, size }),
        (error: unknown) => void (this.#failure ??= { error }),
      );
    }
    this.#throwIfFailed();
  }

  #inTurn<T>(call: () => Promise<T>): Promise<T> {
    const result = this.#lastCall.then(() => {
      this.#throwIfFailed();
      return call();
    });
    this.#lastCall = result.catch((error: unknown) => (this.#failure ??= { error }));
    return result;
  }

  #throwIfFailed(): void {
    if (this.#failure) throw this.#failure.error;
  }
}

/** Lets other work run. Not a timer, because browsers slow those to one a second in background tabs. */
function nextTask(): Promise<void> {
  const { port1, port2 } = new MessageChannel();
  return new Promise((resolve) => {
    port1.addEventListener("message", () => {
      port1.close();
      resolve();
    });
    port1.start();
    port2.postMessage(null);
  });
}
