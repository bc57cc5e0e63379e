import { Fr32, Inclusion, Segment } from "@web3-storage/data-segment";
import { equals } from "multiformats/bytes";
import { fr32Pad, PADDED_QUAD, UNPADDED_QUAD } from "../commp/fr32.ts";
import { parentNode } from "../commp/tree.ts";
import { HoldfastError } from "../errors.ts";
import { checkedPieceSize, isNode, NODE_SIZE, type Piece } from "../piece.ts";

/** A piece and its padded offset in an aggregate. */
export interface IndexEntry extends Piece {
  offset: number;
}

export const ENTRY_SIZE = 64;
/** The size of the smallest index, which has four entries. */
export const MIN_AGGREGATE_SIZE = 4 * ENTRY_SIZE;

/** The padded offset of the index, which runs to the end of an aggregate of this padded size. */
export function indexStart(size: number): number {
  if (checkedPieceSize(size) < MIN_AGGREGATE_SIZE) {
    throw new HoldfastError("invalid-piece", `An aggregate of ${size} bytes is too small to hold an index.`);
  }
  return Number(Inclusion.indexAreaStart(BigInt(size)));
}

/** How many pieces the index of an aggregate can list. */
export function indexCapacity(size: number): number {
  return (size - indexStart(size)) / ENTRY_SIZE;
}

/** The 64 bytes of an entry, which are two leaves of the aggregate's tree as they are. */
export function encodeEntry({ root, offset, size }: IndexEntry): Uint8Array {
  if (!isNode(root)) throw new HoldfastError("invalid-piece", "A piece's root must be a 254-bit hash in 32 bytes.");
  return Segment.toBytes({ root, offset: BigInt(offset), size: BigInt(size) });
}

/** The used entries as a provider downloads them. They stand at `unpaddedSize(indexStart(size))`, before zeros. */
export function encodeIndex(entries: IndexEntry[]): Uint8Array {
  const padded = new Uint8Array(Math.ceil((entries.length * ENTRY_SIZE) / PADDED_QUAD) * PADDED_QUAD);
  entries.forEach((entry, number) => padded.set(encodeEntry(entry), number * ENTRY_SIZE));
  return Fr32.unpad(padded);
}

/** The valid entries in an aggregate's bytes from `unpaddedSize(indexStart(size))` on. */
export function decodeIndex(unpaddedBytes: Uint8Array): IndexEntry[] {
  const quadCount = Math.ceil(unpaddedBytes.length / UNPADDED_QUAD);
  const wholeQuads = new Uint8Array(quadCount * UNPADDED_QUAD);
  wholeQuads.set(unpaddedBytes);
  const padded = new Uint8Array(quadCount * PADDED_QUAD);
  fr32Pad(wholeQuads, padded);

  const fields = new DataView(padded.buffer);
  const entries: IndexEntry[] = [];
  for (let at = 0; at < padded.length; at += ENTRY_SIZE) {
    const offset = Number(fields.getBigUint64(at + NODE_SIZE, true));
    const size = Number(fields.getBigUint64(at + NODE_SIZE + 8, true));
    if (size === 0 || !isAligned(offset) || !isAligned(size)) continue;
    const entry = { root: padded.slice(at, at + NODE_SIZE), offset, size };
    if (equals(encodeEntry(entry), padded.subarray(at, at + ENTRY_SIZE))) entries.push(entry);
  }
  return entries;
}

function isAligned(bytes: number): boolean {
  return Number.isSafeInteger(bytes) && bytes % PADDED_QUAD === 0;
}

/** The parent of an entry's two leaves: where an index proof starts. */
export function entryNode(entry: IndexEntry): Uint8Array {
  const leaves = encodeEntry(entry);
  return parentNode(leaves.subarray(0, NODE_SIZE), leaves.subarray(NODE_SIZE));
}
