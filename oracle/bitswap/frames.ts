import { malformed, MAX_MESSAGE_BYTES } from "./message.ts";

const MAX_LENGTH_BITS = 28;

/** Cuts a stream's bytes into messages, each of which has its length in front. */
export class FrameReader implements Disposable {
  readonly #reserve: (length: number) => Disposable;
  #length = 0;
  #lengthBits = 0;
  #partial: { bytes: Uint8Array; filled: number; reservation: Disposable } | undefined;

  /** `reserve` is called for a message that must be kept until its rest arrives, and may throw. */
  constructor(reserve: (length: number) => Disposable) {
    this.#reserve = reserve;
  }

  /** The messages that this chunk completes. */
  *read(chunk: Uint8Array): Generator<Uint8Array> {
    let at = 0;
    while (at < chunk.length) {
      const partial = this.#partial;
      if (partial) {
        const part = chunk.subarray(at, at + partial.bytes.length - partial.filled);
        partial.bytes.set(part, partial.filled);
        partial.filled += part.length;
        at += part.length;
        if (partial.filled < partial.bytes.length) return;
        this[Symbol.dispose]();
        yield partial.bytes;
        continue;
      }
      const length = this.#readLength(chunk[at++] ?? 0);
      if (length === undefined) continue;
      if (at + length <= chunk.length) yield chunk.subarray(at, (at += length));
      else this.#partial = { reservation: this.#reserve(length), bytes: Buffer.allocUnsafe(length), filled: 0 };
    }
  }

  [Symbol.dispose](): void {
    this.#partial?.reservation[Symbol.dispose]();
    this.#partial = undefined;
  }

  /** Undefined until the varint's last byte. */
  #readLength(byte: number): number | undefined {
    const length = this.#length | ((byte & 0x7f) << this.#lengthBits);
    const isLast = byte < 0x80;
    this.#length = isLast ? 0 : length;
    this.#lengthBits = isLast ? 0 : this.#lengthBits + 7;
    if (length > MAX_MESSAGE_BYTES || this.#lengthBits === MAX_LENGTH_BITS) {
      throw malformed(`is longer than ${MAX_MESSAGE_BYTES} bytes`);
    }
    return isLast ? length : undefined;
  }
}
