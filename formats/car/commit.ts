import type { CID } from "multiformats/cid";
import type { PieceHasher } from "../commp/hasher.ts";
import type { Block } from "../dag/block.ts";
import { HoldfastError } from "../errors.ts";
import type { PieceCommitment } from "../piece.ts";
import { type Placement, ShardSplitter } from "./shards.ts";
import { blockPrefix, carHeader } from "./write.ts";

export interface ShardCommitterOptions {
  /** Padded. */
  shardSize: number;
  /** The length that `carHeader([root])` will have. */
  headerLength: number;
  createHasher: () => PieceHasher;
}

/** Computes the piece commitment of each shard while blocks stream past in canonical order, before the root is known. */
export class ShardCommitter {
  readonly #options: ShardCommitterOptions;
  readonly #splitter: ShardSplitter;
  readonly #hashers: PieceHasher[] = [];
  /** Calls take turns, and after one has failed so do all later ones: a commitment must never miss a block. */
  #lastCall: Promise<unknown> = Promise.resolve();
  #isAborted = false;

  constructor(options: ShardCommitterOptions) {
    this.#options = options;
    this.#splitter = new ShardSplitter(options.shardSize, options.headerLength);
  }

  add({ cid, bytes }: Block): Promise<Placement> {
    return this.#inTurn(async () => {
      const prefix = blockPrefix(cid, bytes.length);
      const placement = this.#splitter.place(prefix.length + bytes.length);
      const hasher = this.#hashers[placement.shard] ?? (await this.#startShard());
      await hasher.write(prefix);
      await hasher.write(bytes);
      return placement;
    });
  }

  /** One commitment a shard. Content with no blocks, under an identity root, has one shard of only the header. */
  finish(root: CID): Promise<PieceCommitment[]> {
    return this.#inTurn(async () => {
      const header = carHeader([root]);
      if (header.length !== this.#options.headerLength) {
        const lengths = `${header.length} bytes, not the ${this.#options.headerLength} set aside for it`;
        throw new HoldfastError("invalid-head", `The CAR header for ${root.toString()} has ${lengths}.`);
      }
      if (this.#hashers.length === 0) await this.#startShard();
      const commitments: PieceCommitment[] = [];
      for (const hasher of this.#hashers) commitments.push(await hasher.finish(header));
      return commitments;
    });
  }

  abort(): void {
    this.#isAborted = true;
    for (const hasher of this.#hashers) hasher.abort();
  }

  async #startShard(): Promise<PieceHasher> {
    const previous = this.#hashers.at(-1);
    const hasher = this.#options.createHasher();
    this.#hashers.push(hasher);
    await previous?.seal();
    await hasher.write(new Uint8Array(this.#options.headerLength));
    return hasher;
  }

  #inTurn<T>(call: () => Promise<T>): Promise<T> {
    const result = this.#lastCall.then(() => {
      if (this.#isAborted) throw new HoldfastError("aborted", "The piece commitment was cancelled.");
      return call();
    });
    this.#lastCall = result;
    return result;
  }
}
