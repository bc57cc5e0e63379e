import { NODE_SIZE, unpaddedSize } from "../piece.ts";
import { fr32Pad, PADDED_QUAD, UNPADDED_QUAD } from "./fr32.ts";
import { type HashPairs, parentNode, truncateNodes, zeroRoot } from "./tree.ts";

/** The padded bytes hashed level by level in one go: few enough to stay in the processor's cache. */
export const SLAB_SIZE = 256 * 1024;

/** The leaves of a payload that pads to exactly `size` bytes, a slab at most. They are valid until the next call. */
export type PadSlab = (payload: Uint8Array, size: number) => Uint8Array;

const evenLevels = new Uint8Array(SLAB_SIZE);
const oddLevels = new Uint8Array(SLAB_SIZE / 2);

const padPortably: PadSlab = (payload, size) => {
  fr32Pad(payload, evenLevels);
  return evenLevels.subarray(0, size);
};

/** The root of a subtree of `size` padded bytes that holds the payload and then zeros. */
export function subtreeRoot(payload: Uint8Array, size: number, hashPairs: HashPairs, pad = padPortably): Uint8Array {
  if (isAllZero(payload)) return zeroRoot(size);
  if (size <= SLAB_SIZE && payload.length === unpaddedSize(size)) return slabRoot(pad(payload, size), hashPairs);
  if (size === PADDED_QUAD) {
    const quad = new Uint8Array(UNPADDED_QUAD);
    quad.set(payload);
    return slabRoot(pad(quad, size), hashPairs);
  }
  const middle = unpaddedSize(size / 2);
  return parentNode(
    subtreeRoot(payload.subarray(0, middle), size / 2, hashPairs, pad),
    subtreeRoot(payload.subarray(middle), size / 2, hashPairs, pad),
  );
}

function slabRoot(leaves: Uint8Array, hashPairs: HashPairs): Uint8Array {
  let level = leaves;
  while (level.length > NODE_SIZE) {
    const above = (level.buffer === evenLevels.buffer ? oddLevels : evenLevels).subarray(0, level.length / 2);
    hashPairs(level, above);
    truncateNodes(above);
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
