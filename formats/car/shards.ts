import { HoldfastError } from "../errors.ts";
import { isPieceSize, unpaddedSize } from "../piece.ts";
import { formatBytes } from "../units.ts";

/** Padded. The largest piece that fits a 32 GiB aggregate beside its index. */
export const DEFAULT_SHARD_SIZE = 16 * 1024 ** 3;
/** Padded. The smallest piece that holds a header and the largest block. */
export const MIN_SHARD_SIZE = 8 * 1024 ** 2;
export const MAX_SHARDS = 64;

export interface Placement {
  /** Counted from zero. */
  shard: number;
  /** Where the block's frame starts in the shard's CAR, header included. */
  offset: number;
}

/**
 * The one sharding rule, on which a client and an oracle must agree. Blocks in canonical order fill a shard until the
 * next would not fit a piece of `shardSize`. Every shard is a CAR with the same header, naming the content's root.
 */
export class ShardSplitter {
  readonly #shardSize: number;
  readonly #headerLength: number;
  #shard = 0;
  #length: number;

  constructor(shardSize: number, headerLength: number) {
    if (!isPieceSize(shardSize) || shardSize < MIN_SHARD_SIZE) {
      const rule = `a power of two of at least ${formatBytes(MIN_SHARD_SIZE)}`;
      throw new HoldfastError("invalid-shard-size", `A shard size must be ${rule}, not ${shardSize} bytes.`);
    }
    this.#shardSize = shardSize;
    this.#headerLength = headerLength;
    this.#length = headerLength;
  }

  /** Places the next block, given the length of its prefix and bytes together. */
  place(frameLength: number): Placement {
    const capacity = unpaddedSize(this.#shardSize);
    if (this.#length + frameLength > capacity) {
      const size = formatBytes(this.#shardSize);
      if (this.#headerLength + frameLength > capacity) {
        throw new HoldfastError("block-too-large", `A block of ${frameLength} bytes does not fit a shard of ${size}.`);
      }
      if (this.#shard + 1 === MAX_SHARDS) {
        const message = `The content needs more than ${MAX_SHARDS} shards of ${size}; use larger shards or split it.`;
        throw new HoldfastError("too-many-shards", message);
      }
      this.#shard++;
      this.#length = this.#headerLength;
    }
    const offset = this.#length;
    this.#length += frameLength;
    return { shard: this.#shard, offset };
  }
}
