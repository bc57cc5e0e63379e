// The aggregates that Curio builds itself, from pieces that it downloads one by one.
import { paddedSizeFor, type PieceCommitment } from "../piece.ts";
import { endOf } from "./build.ts";
import { MIN_AGGREGATE_SIZE } from "./index.ts";

export const MIN_CURIO_PIECES = 2;
export const MAX_CURIO_PIECES = 1024;
/** Go's libraries make no v2 piece CID of a shorter payload. */
const MIN_PAYLOAD_SIZE = 127;

/** Curio leaves room for the smallest index only, so the index of these pieces may not fit the size that it picks. */
export function curioAggregateSize(pieceSizes: number[]): number {
  const used = endOf(pieceSizes) + MIN_AGGREGATE_SIZE;
  let size = MIN_AGGREGATE_SIZE;
  while (size <= used) size *= 2;
  return size;
}

/** Whether Curio, given the pieces of an aggregate of this size in their order, arrives at the same root. */
export function isBuiltByCurio(pieces: Omit<PieceCommitment, "root">[], size: number): boolean {
  return (
    pieces.length >= MIN_CURIO_PIECES &&
    pieces.length <= MAX_CURIO_PIECES &&
    pieces.every((piece) => piece.payloadSize >= MIN_PAYLOAD_SIZE && piece.size === paddedSizeFor(piece.payloadSize)) &&
    curioAggregateSize(pieces.map((piece) => piece.size)) === size
  );
}
