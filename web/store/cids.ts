import { bytesToHex } from "viem";
import { readCid, readPiece } from "../../client/sdk/inputs.ts";
import type { Piece } from "./pieces.tsx";

/** In its usual spelling. Throws a sentence if the text is no CID. */
export const parseCid = (text: string): string => readCid(text).toString();

export const isSameCid = (one: string, other: string): boolean => readCid(one).toV1().equals(readCid(other).toV1());

/** Of either version, in its usual spelling. */
export const isPieceCid = (cid: string): boolean => /^(baga6ea4sea|bafkzcib)/.test(cid);

/** Whether the CID is that of this very piece. */
export function isCidOfPiece(cid: string, { pieceCid, pieceSize }: Piece): boolean {
  try {
    return bytesToHex(readPiece(cid, pieceSize).root) === bytesToHex(readPiece(pieceCid, pieceSize).root);
  } catch {
    return false;
  }
}
