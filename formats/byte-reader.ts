/** Reads exact numbers of bytes from a stream of chunks, copying each byte once. The source may reuse its buffers. */
export class ByteReader {
  readonly #chunks: AsyncIterator<Uint8Array>;
  #chunk: Uint8Array = new Uint8Array();
  #offset = 0;
  #position = 0;

  constructor(source: AsyncIterable<Uint8Array>) {
    this.#chunks = source[Symbol.asyncIterator]();
  }

  /** The number of bytes read or skipped so far. */
  get position(): number {
    return this.#position;
  }

  /** The next byte, or undefined at the end. */
  async readByte(): Promise<number | undefined> {
    if (this.#offset === this.#chunk.length && !(await this.#refill())) return undefined;
    this.#position++;
    return this.#chunk[this.#offset++];
  }

  /** The next `length` bytes in a buffer of their own; fewer only at the end. */
  async read(length: number): Promise<Uint8Array> {
    const bytes = new Uint8Array(length);
    let filled = 0;
    while (filled < length && (this.#offset < this.#chunk.length || (await this.#refill()))) {
      const part = this.#take(length - filled);
      bytes.set(part, filled);
      filled += part.length;
    }
    return filled === length ? bytes : bytes.slice(0, filled);
  }

  /** Discards `length` bytes, or all that are left. */
  async skip(length: number): Promise<void> {
    while (length > 0 && (this.#offset < this.#chunk.length || (await this.#refill()))) {
      length -= this.#take(length).length;
    }
  }

  /** Releases the source. */
  async close(): Promise<void> {
    await this.#chunks.return?.();
  }

  #take(maxLength: number): Uint8Array {
    const part = this.#chunk.subarray(this.#offset, this.#offset + maxLength);
    this.#offset += part.length;
    this.#position += part.length;
    return part;
  }

  async #refill(): Promise<boolean> {
    for (let next = await this.#chunks.next(); !next.done; next = await this.#chunks.next()) {
      this.#chunk = next.value;
      this.#offset = 0;
      if (this.#chunk.length > 0) return true;
    }
    return false;
  }
}
