import { varint } from "multiformats";
import { equals } from "multiformats/bytes";
import { CID } from "multiformats/cid";
import * as raw from "multiformats/codecs/raw";
import * as Digest from "multiformats/hashes/digest";
import { concatBytes, encodeVarint } from "./bytes.ts";
import { HoldfastError } from "./errors.ts";

/** A root alone does not identify a piece: a short payload can be made to have the root of a long one. */
export interface Piece {
  root: Uint8Array;
  /** Padded size: a power of two. */
  size: number;
}

export interface PieceCommitment extends Piece {
  payloadSize: number;
}

export const NODE_SIZE = 32;
export const MIN_PIECE_SIZE = 128;

const UNSEALED_COMMITMENT_CODEC = 0xf101;
const V1_HASH = 0x1012;
const V2_HASH = 0x1011;

/** `baga…`: the form that the chain and MK1.2 use. The size travels separately. */
export function pieceCidV1(root: Uint8Array): CID {
  return CID.createV1(UNSEALED_COMMITMENT_CODEC, Digest.create(V1_HASH, checkedRoot(root)));
}

/** `bafkzcib…` (FRC-0069): the form that carries both sizes. */
export function pieceCidV2({ root, size, payloadSize }: PieceCommitment): CID {
  const padding = unpaddedSize(checkedPieceSize(size)) - payloadSize;
  if (!Number.isSafeInteger(payloadSize) || payloadSize < 0 || padding < 0) {
    throw new HoldfastError("invalid-piece", `A payload of ${payloadSize} bytes does not fit a piece of ${size}.`);
  }
  const digest = concatBytes([encodeVarint(padding), Uint8Array.of(treeHeight(size)), checkedRoot(root)]);
  return CID.createV1(raw.code, Digest.create(V2_HASH, digest));
}

/** Whether the CID claims to name a piece, in either form. `parsePieceCid` checks the rest. */
export function isPieceCid(cid: CID): boolean {
  const hash = cid.multihash.code;
  return (cid.code === UNSEALED_COMMITMENT_CODEC && hash === V1_HASH) || (cid.code === raw.code && hash === V2_HASH);
}

/** The root in a piece CID of either form, and both sizes if it is a v2. */
export function parsePieceCid(cid: CID): { root: Uint8Array; size?: number; payloadSize?: number } {
  if (!isPieceCid(cid)) throw invalidPieceCid(cid, "those begin with baga or bafkzcib");
  const { code, digest } = cid.multihash;
  const root = Uint8Array.from(digest.subarray(-NODE_SIZE));
  if (!isNode(root)) throw invalidPieceCid(cid, "its root is not a 254-bit hash");
  if (code === V1_HASH) {
    if (digest.length !== NODE_SIZE) throw invalidPieceCid(cid, "its root is not a 254-bit hash");
    return { root };
  }

  const sizes = readSizes(digest.subarray(0, -NODE_SIZE));
  if (!sizes) throw invalidPieceCid(cid, "its height and padding describe no possible piece");
  return { root, ...sizes };
}

/** The size of the smallest piece that holds a payload. */
export function paddedSizeFor(payloadSize: number): number {
  if (!Number.isSafeInteger(payloadSize) || payloadSize < 0) {
    throw new HoldfastError("invalid-piece", `${payloadSize} is not a number of bytes.`);
  }
  let size = MIN_PIECE_SIZE;
  while (unpaddedSize(size) < payloadSize) size *= 2;
  return size;
}

/** The payload bytes in so many padded ones. Also converts offsets. */
export function unpaddedSize(paddedSize: number): number {
  return paddedSize - paddedSize / 128;
}

export function samePiece(a: Piece, b: Piece): boolean {
  return a.size === b.size && equals(a.root, b.root);
}

export function isPieceSize(size: number): boolean {
  return Number.isSafeInteger(size) && size >= MIN_PIECE_SIZE && NODE_SIZE * 2 ** treeHeight(size) === size;
}

export function checkedPieceSize(size: number): number {
  if (isPieceSize(size)) return size;
  throw new HoldfastError("invalid-piece", `${size} is not a piece size, which is a power of two from 128 up.`);
}

/** The levels above the leaves in the tree of a piece. */
export function treeHeight(size: number): number {
  return Math.round(Math.log2(size / NODE_SIZE));
}

/** Whether the bytes can be a node of a piece's tree: 32 of them, with the top two bits clear. */
export function isNode(bytes: Uint8Array): boolean {
  return bytes.length === NODE_SIZE && (bytes[NODE_SIZE - 1] ?? 0) < 0x40;
}

function readSizes(bytes: Uint8Array): { size: number; payloadSize: number } | undefined {
  try {
    const [padding, paddingLength] = varint.decode(bytes);
    const size = NODE_SIZE * 2 ** (bytes[paddingLength] ?? 0);
    const payloadSize = unpaddedSize(size) - padding;
    const isValid = bytes.length === paddingLength + 1 && isPieceSize(size) && payloadSize >= 0;
    return isValid ? { size, payloadSize } : undefined;
  } catch {
    return undefined;
  }
}

function checkedRoot(root: Uint8Array): Uint8Array {
  if (root.length === NODE_SIZE) return root;
  throw new HoldfastError("invalid-piece", `A piece root has ${NODE_SIZE} bytes, not ${root.length}.`);
}

function invalidPieceCid(cid: CID, reason: string): HoldfastError {
  return new HoldfastError("invalid-piece-cid", `${cid.toString()} is not a piece CID: ${reason}.`);
}
