import { type PieceCommitment, pieceCidV1, pieceCidV2 } from "../formats/piece.ts";
import type { ShardStatus } from "./schemas.ts";

export type PieceDescription = Omit<ShardStatus, "aggregate">;

/** A piece as the API and the command line show it. */
export function describePiece(piece: PieceCommitment): PieceDescription {
  return {
    pieceCid: pieceCidV1(piece.root).toString(),
    pieceCidV2: pieceCidV2(piece).toString(),
    payloadSize: piece.payloadSize,
    pieceSize: piece.size,
  };
}
