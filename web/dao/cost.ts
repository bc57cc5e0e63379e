// The contract's prices (DaoRules.sol), for a proposal that is not made yet.
import { bytesToHex } from "viem";
import { namesPiece } from "../../client/dao.ts";
import type { DaoTermsStatus } from "../../client/dao-schemas.ts";
import { divideUp } from "../../client/pricing.ts";
import { readCid } from "../../client/sdk/inputs.ts";

const GIB = 2n ** 30n;
const SHARD_SIZE = 16n * GIB;
const MIN_PIECE_SIZE = 128n;

export function isPiece(cid: string): boolean {
  try {
    return namesPiece(cid.startsWith("0x") ? (cid as `0x${string}`) : bytesToHex(readCid(cid).bytes));
  } catch {
    // Anyone can propose a CID whose text cannot be read back, such as one with a codec near 2^63.
    return false;
  }
}

/** `size` is padded for a piece, and otherwise the content's bytes. */
export function costOf(cid: string, size: number, terms: DaoTermsStatus): bigint {
  const duration = BigInt(terms.duration);
  const [count, pieceSize] = isPiece(cid) ? [1n, BigInt(size)] : piecesOf(BigInt(size));
  const rate = divideUp(BigInt(terms.maxRate) * pieceSize, GIB) + divideUp(BigInt(terms.pieceFee), duration);
  return count * rate * BigInt(terms.replicas) * duration;
}

function piecesOf(size: bigint): [count: bigint, pieceSize: bigint] {
  const packed = size + size / 64n + 256n;
  let pieceSize = MIN_PIECE_SIZE;
  while (pieceSize < packed && pieceSize < SHARD_SIZE) pieceSize *= 2n;
  return [divideUp(packed, SHARD_SIZE), pieceSize];
}
