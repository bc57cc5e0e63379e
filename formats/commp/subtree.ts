import { NODE_SIZE, unpaddedSize } from "../piece.ts";
import { fr32Pad, PADDED_QUAD, UNPADDED_QUAD } from "./fr32.ts";
import { type HashPairs, parentNode, truncateNodes, zeroRoot } from "./tree.ts";

/** The padded bytes hashed level by level in one go: few enough to stay in the processor's cache. */
export const SLAB_SIZE = 256 * 1024;

/** The memory in which a slab is hashed, and the steps other than hashing. */
export interface Workspace {
  /** The levels of a tree lie in these by turns, the leaves in the first. */
  readonly levels: readonly [Uint8Array, Uint8Array];
  /** Writes the leaves of a payload of whole quads, a slab at most. */
  pad: (payload: Uint8Array) => void;
  /** As `truncateNodes`, for the start of a level. */
  truncate: (digests: Uint8Array) => void;
}

const leaves = new Uint8Array(SLAB_SIZE);
const PORTABLE: Workspace = {
  levels: [leaves, new Uint8Array(SLAB_SIZE / 2)],
  pad: (payload) => fr32Pad(payload, leaves),
  truncate: truncateNodes,
};

/** The root of a subtree of `size` padded bytes that holds the payload and then zeros. */
export function subtreeRoot(payload: Uint8Array, size: number, hashPairs: HashPairs, space = PORTABLE): Uint8Array {
  if (isAllZero(payload)) return zeroRoot(size);
  if (size <= SLAB_SIZE && payload.length === unpaddedSize(size)) return slabRoot(payload, size, hashPairs, space);
  if (size === PADDED_QUAD) {
    const quad = new Uint8Array(UNPADDED_QUAD);
    quad.set(payload);
    return slabRoot(quad, size, hashPairs, space);
  }
  const middle = unpaddedSize(size / 2);
  return parentNode(
    subtreeRoot(payload.subarray(0, middle), size / 2, hashPairs, space),
    subtreeRoot(payload.subarray(middle), size / 2, hashPairs, space),
  );
}

function slabRoot(payload: Uint8Array, size: number, hashPairs: HashPairs, space: Workspace): Uint8Array {
  space.pad(payload);
  let level = space.levels[0].subarray(0, size);
  for (let isOdd = true; level.length > NODE_SIZE; isOdd = !isOdd) {
    const above = space.levels[isOdd ? 1 : 0].subarray(0, level.length / 2);
    hashPairs(level, above);
    space.truncate(above);
    level = above;
  }
  return level.slice();
}

function isAllZero(bytes: Uint8Array): boolean {
  const words = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let at = 0;
  for (const lastWord = bytes.length - 4; at <= lastWord; at += 4) if (words.getInt32(at, true) !== 0) return false;
  return bytes.subarray(at).every((byte) => byte === 0);
}
