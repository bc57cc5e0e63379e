// An upload's body as it arrives. It may take hours, so only silence ends it.
import { finished, type Readable } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { FastifyRequest } from "fastify";
import { HoldfastError } from "../../formats/errors.ts";

const MAX_SILENCE_MS = 5 * 60_000;
const READ_AHEAD_BYTES = 1024 * 1024;
const READ_AHEAD_CHUNKS = 256;
/** Shared by all uploads. A fast sender would otherwise have megabytes hashed in each turn, while other requests wait. */
const MS_PER_TURN = 3;

let uploadCount = 0;

/** As `withBody`, and drops a client that sends nothing for minutes. Time in which the node is busy does not count. */
export async function withUpload<Result>(
  { raw }: Pick<FastifyRequest, "raw">,
  read: (body: AsyncIterable<Uint8Array>) => Promise<Result>,
  maxSilenceMs = MAX_SILENCE_MS,
): Promise<Result> {
  using body = new UploadBody(raw, maxSilenceMs);
  return await read(body);
}

/** A stream's own iterator stops and starts the socket for every chunk. This one does so only when its reader lags. */
class UploadBody implements AsyncIterable<Uint8Array>, Disposable {
  readonly #stream: Readable;
  readonly #maxSilenceMs: number;
  readonly #chunks: Uint8Array[] = [];
  #bytesAhead = 0;
  #end: { failure?: unknown } | undefined;
  #wake: (() => void) | undefined;
  #turnStartedAt = performance.now();

  constructor(stream: Readable, maxSilenceMs: number) {
    this.#stream = stream;
    this.#maxSilenceMs = maxSilenceMs;
    finished(stream, { writable: false }, (failure) => this.#endWith(failure));
    stream.pause().on("data", this.#take);
    uploadCount++;
  }

  [Symbol.asyncIterator](): AsyncIterator<Uint8Array> {
    return { next: () => this.#next() };
  }

  /** What is left of the body is passed over, so that the client gets to read its answer. */
  [Symbol.dispose](): void {
    uploadCount--;
    // A body that has come whole is no longer so.
    if (this.#chunks.splice(0).length > 0) this.#end = undefined;
    this.#endWith(new Error("The request has been answered."));
    this.#stream.off("data", this.#take).resume();
  }

  async #next(): Promise<IteratorResult<Uint8Array>> {
    if (performance.now() - this.#turnStartedAt > MS_PER_TURN / uploadCount) {
      await nextTurn();
      this.#turnStartedAt = performance.now();
    }
    if (this.#chunks.length === 0 && !this.#end) await this.#waitForClient();
    const value = this.#chunks.shift();
    if (value) {
      this.#bytesAhead -= value.length;
      return { value };
    }
    const cause = this.#end?.failure;
    if (cause) throw new HoldfastError("upload-dropped", "The upload broke off before its end.", { cause });
    return { done: true, value };
  }

  async #waitForClient(): Promise<void> {
    const silence = setTimeout(() => this.#stream.destroy(), this.#maxSilenceMs);
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
      this.#stream.resume();
    });
    clearTimeout(silence);
  }

  readonly #take = (chunk: Uint8Array): void => {
    this.#bytesAhead += chunk.length;
    if (this.#chunks.push(chunk) >= READ_AHEAD_CHUNKS || this.#bytesAhead >= READ_AHEAD_BYTES) this.#stream.pause();
    this.#wake?.();
  };

  #endWith(failure: unknown): void {
    this.#end ??= { failure };
    this.#wake?.();
  }
}
