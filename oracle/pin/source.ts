import type { CID } from "multiformats/cid";
import type { Block } from "../../formats/dag/block.ts";

/** Somewhere to ask for blocks. Whatever it returns has passed its hash. Every call ends when its signal fires. */
export interface BlockSource {
  /** Safe to show to anyone: it has no path or credentials. */
  name: string;
  /** How many blocks to ask for at once. */
  concurrency: number;
  /** If this fails, the source is not asked for anything. */
  connect?(signal: AbortSignal): Promise<void>;
  /** What the source has of a DAG, in any order, perhaps among other blocks. */
  dag?(root: CID, signal: AbortSignal): AsyncIterable<Block>;
  /** Undefined if the source says that it does not have the block. */
  block(cid: CID, signal: AbortSignal): Promise<Uint8Array | undefined>;
}
