// A second judge of inclusion proofs, against which the builder's proofs and the contract's verdicts are checked.
import { equals } from "multiformats/bytes";
import type { InclusionProof } from "../../formats/aggregate/build.ts";
import { ENTRY_SIZE, entryNode, indexStart, MIN_AGGREGATE_SIZE } from "../../formats/aggregate/index.ts";
import type { MerkleProof } from "../../formats/aggregate/sparse-tree.ts";
import { parentNode } from "../../formats/commp/tree.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { isNode, isPieceSize, NODE_SIZE, type Piece } from "../../formats/piece.ts";

/**
 * The aggregate in which the proof places the piece. That says nothing about storage until the result, root and size
 * both, is compared with the piece of a live deal.
 */
export function provenAggregate(piece: Piece, { subtree, index }: InclusionProof): Piece {
  if (!isPieceSize(piece.size)) throw invalidProof(`${piece.size} is not a piece size`);
  if (!isNode(piece.root)) throw invalidProof("the piece's root is not a 254-bit hash");
  const size = piece.size * 2 ** subtree.path.length;
  if (!isPieceSize(size) || size < MIN_AGGREGATE_SIZE) throw invalidProof("no aggregate has the size that it implies");
  if (ENTRY_SIZE * 2 ** index.path.length !== size) throw invalidProof("its two paths imply different aggregate sizes");
  if (index.index * ENTRY_SIZE < indexStart(size)) throw invalidProof("its index entry lies outside the index");

  const root = fold(piece.root, subtree);
  const entry = entryNode({ root: piece.root, size: piece.size, offset: subtree.index * piece.size });
  if (!equals(fold(entry, index), root)) throw invalidProof("its two paths lead to different roots");
  return { root, size };
}

function fold(node: Uint8Array, { index, path }: MerkleProof): Uint8Array {
  if (!Number.isSafeInteger(index) || index < 0 || index >= 2 ** path.length) {
    throw invalidProof(`position ${index} is not in a tree of depth ${path.length}`);
  }
  for (const sibling of path) {
    if (sibling.length !== NODE_SIZE) throw invalidProof(`one of its nodes has ${sibling.length} bytes`);
    node = index % 2 === 1 ? parentNode(sibling, node) : parentNode(node, sibling);
    index = Math.floor(index / 2);
  }
  return node;
}

function invalidProof(reason: string): HoldfastError {
  return new HoldfastError("invalid-proof", `The inclusion proof is invalid: ${reason}.`);
}
