import { concatBytes } from "../../formats/bytes.ts";
import { PROFILE } from "../../formats/unixfs/nodes.ts";

const LEAF_SIZE = PROFILE.chunkSize;

/**
 * The buffers of one upload's whole leaves, each used again once its block is written. A new one for every leaf would
 * have the kernel clear its pages and the garbage collector free them.
 */
export class LeafBuffers {
  readonly #lent = new WeakSet<ArrayBufferLike>();
  readonly #spare: ArrayBufferLike[] = [];

  /** The same bytes in whole leaves, and then the rest as it came. */
  async *gather(source: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array, void> {
    let parts: Uint8Array[] = [];
    let length = 0;
    for await (let rest of source) {
      while (length + rest.length >= LEAF_SIZE) {
        const leaf = this.#join([...parts, rest.subarray(0, LEAF_SIZE - length)]);
        [parts, rest, length] = [[], rest.subarray(LEAF_SIZE - length), 0];
        yield leaf;
      }
      parts.push(rest);
      length += rest.length;
    }
    yield* parts;
  }

  /** Passes over bytes that are not a whole leaf of ours. */
  readonly takeBack = ({ buffer, length }: Uint8Array): void => {
    if (length === LEAF_SIZE && this.#lent.delete(buffer)) this.#spare.push(buffer);
  };

  #join(parts: Uint8Array[]): Uint8Array {
    const leaf = new Uint8Array(this.#spare.pop() ?? new ArrayBuffer(LEAF_SIZE));
    this.#lent.add(leaf.buffer);
    return concatBytes(parts, leaf);
  }
}
