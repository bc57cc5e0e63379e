import { HoldfastError } from "../errors.ts";
import { checkedPieceSize, type Piece } from "../piece.ts";
import { formatBytes } from "../units.ts";
import { ENTRY_SIZE, entryNode, indexCapacity, type IndexEntry, indexStart, MIN_AGGREGATE_SIZE } from "./index.ts";
import { type MerkleProof, SparseTree } from "./sparse-tree.ts";

/** FRC-0058: shows that a piece is in an aggregate's data, and that the aggregate's index lists it there. */
export interface InclusionProof {
  subtree: MerkleProof;
  index: MerkleProof;
}

export interface Aggregate extends Piece {
  /** One for each piece, in the order given. Offsets are padded. */
  segments: { offset: number; proof: InclusionProof }[];
}

/** The smallest deal, of at least `minSize`, that holds pieces of these padded sizes in this order. */
export function aggregateSizeFor(pieceSizes: number[], minSize = 0): number {
  const end = endOf(pieceSizes);
  let size = MIN_AGGREGATE_SIZE;
  while (size < minSize || pieceSizes.length > indexCapacity(size) || end > indexStart(size)) size *= 2;
  return size;
}

/** Places the pieces in the order given. Largest first leaves no gaps. */
export function buildAggregate(pieces: Piece[], size: number): Aggregate {
  checkFit(pieces, size);
  const firstEntry = indexStart(size);
  let end = 0;
  const placed = pieces.map((piece, number) => {
    const data: IndexEntry = { root: piece.root, size: piece.size, offset: alignUp(end, piece.size) };
    const entry: IndexEntry = { root: entryNode(data), size: ENTRY_SIZE, offset: firstEntry + number * ENTRY_SIZE };
    end = data.offset + data.size;
    return { data, entry };
  });

  const subtrees = placed.flatMap(({ data, entry }) => [data, entry]);
  const tree = new SparseTree(size, subtrees);
  const segments = placed.map(({ data, entry }) => ({
    offset: data.offset,
    proof: { subtree: tree.prove(data), index: tree.prove(entry) },
  }));
  return { root: tree.root, size, segments };
}

function checkFit(pieces: Piece[], size: number): void {
  const aggregate = `An aggregate of ${formatBytes(size)}`;
  if (pieces.length > indexCapacity(size)) {
    throw new HoldfastError("does-not-fit", `${aggregate} holds ${indexCapacity(size)} pieces, not ${pieces.length}.`);
  }
  const end = endOf(pieces.map((piece) => piece.size));
  if (end > indexStart(size)) {
    const room = `has ${indexStart(size)} bytes before its index`;
    throw new HoldfastError("does-not-fit", `${aggregate} ${room}, and the pieces need ${end} in this order.`);
  }
}

/** Where the last of these pieces ends, when they are placed in this order. */
export function endOf(pieceSizes: number[]): number {
  return pieceSizes.reduce((end, size) => alignUp(end, checkedPieceSize(size)) + size, 0);
}

function alignUp(offset: number, size: number): number {
  return Math.ceil(offset / size) * size;
}
