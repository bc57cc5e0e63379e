import { MAX_SHARDS } from "../../formats/car/shards.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { formatBytes } from "../../formats/units.ts";

// Pinning keeps no bytes in memory, but it does keep a little for each block and link. These bound that.
export const MAX_BLOCKS = 1_000_000;
const MAX_LINKS = 4_000_000;
export const MAX_DEPTH = 100_000;
/** The links of all the blocks on any one way down from the root. */
const MAX_PATH_LINKS = 500_000;

export interface SizeLimits {
  /** Padded. */
  shardSize: number;
  /** Of CAR, not of the files inside it. */
  maxBytes?: number;
}

export function checkSize(bytes: number, { shardSize, maxBytes = Infinity }: SizeLimits): void {
  if (bytes > maxBytes) {
    throw new HoldfastError("too-large", `The content is larger than the limit of ${formatBytes(maxBytes)}.`);
  }
  if (bytes > MAX_SHARDS * shardSize) {
    const need = `more than ${MAX_SHARDS} shards of ${formatBytes(shardSize)}`;
    throw new HoldfastError("too-many-shards", `The content needs ${need}; use larger shards or split it.`);
  }
}

export function checkCounts({ blocks = 0, links = 0 }: { blocks?: number; links?: number }): void {
  if (blocks <= MAX_BLOCKS && links <= MAX_LINKS) return;
  const limit = blocks > MAX_BLOCKS ? `${MAX_BLOCKS} blocks` : `${MAX_LINKS} links`;
  throw new HoldfastError("too-many-blocks", `The content has more than ${limit}; use larger blocks or split it.`);
}

export function checkPath(depth: number, links: number): void {
  if (depth <= MAX_DEPTH && links <= MAX_PATH_LINKS) return;
  const limit = depth > MAX_DEPTH ? `${MAX_DEPTH} levels` : `${MAX_PATH_LINKS} links`;
  throw new HoldfastError("too-deep", `The DAG has more than ${limit} on one way down from its root.`);
}
