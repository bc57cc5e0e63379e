import { sha256 } from "@noble/hashes/sha2.js";
import { NODE_SIZE, treeHeight } from "../piece.ts";

/** Writes the SHA-256 of each 64 bytes of `pairs` to the next 32 bytes of `digests`. */
export type HashPairs = (pairs: Uint8Array, digests: Uint8Array) => void;

const PAIR_SIZE = 2 * NODE_SIZE;

// Resetting one hash object is much faster than making one for every pair.
const initialState = sha256.create();
const state = sha256.create();

export const hashPairsPortably: HashPairs = (pairs, digests) => {
  for (let from = 0, to = 0; from < pairs.length; from += PAIR_SIZE, to += NODE_SIZE) {
    initialState._cloneInto(state);
    state.update(pairs.subarray(from, from + PAIR_SIZE)).digestInto(digests.subarray(to, to + NODE_SIZE));
  }
};

/** Turns digests into tree nodes by clearing the top two bits of each. */
export function truncateNodes(digests: Uint8Array): void {
  for (let last = NODE_SIZE - 1; last < digests.length; last += NODE_SIZE) digests[last] = (digests[last] ?? 0) & 0x3f;
}

export function parentNode(left: Uint8Array, right: Uint8Array): Uint8Array {
  const parent = sha256.create().update(left).update(right).digest();
  truncateNodes(parent);
  return parent;
}

const zeroRoots: Uint8Array[] = [new Uint8Array(NODE_SIZE)];

/** The root of a subtree of so many padded bytes, all zero. */
export function zeroRoot(size: number): Uint8Array {
  const height = treeHeight(size);
  if (!zeroRoots[height]) {
    const half = zeroRoot(size / 2);
    zeroRoots[height] = parentNode(half, half);
  }
  return zeroRoots[height].slice();
}
