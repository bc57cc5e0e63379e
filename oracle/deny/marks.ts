// A mark is what an entry is looked up by: the same bytes for every way of naming one thing.
import { hash } from "node:crypto";
import { base32 } from "multiformats/bases/base32";
import { base58btc } from "multiformats/bases/base58";
import type { CID } from "multiformats/cid";
import { encodeVarint } from "../../formats/bytes.ts";
import { isPieceCid, NODE_SIZE } from "../../formats/piece.ts";

export const SHA2_256 = 0x12;
/** The shortest digest that a block is accepted under. */
export const MARKED_BYTES = 20;
/** No hash function that a mark could begin with has these codes: they are those of codecs. */
export const PIECE_TAG = 0x01;
export const HASHED_TAG = 0x02;

const BLAKE2B_BASE = 0xb200;
const BLAKE2B_MAX_LENGTH = 64;
/** Raw, dag-pb, dag-cbor, dag-json, CBOR and JSON. */
const USUAL_CODECS = [0x55, 0x70, 0x71, 0x0129, 0x51, 0x0200];

/** For a block, the start of its multihash as it would be with the digest at full length. */
export function markOf(cid: CID): Buffer {
  const { code, digest } = cid.multihash;
  if (isPieceCid(cid)) return pieceMark(digest.subarray(-NODE_SIZE));
  return Buffer.concat([encodeVarint(code), encodeVarint(fullLengthOf(cid)), digest.subarray(0, MARKED_BYTES)]);
}

function pieceMark(root: Uint8Array): Buffer {
  return Buffer.concat([Uint8Array.of(PIECE_TAG), root]);
}

export function hashedMark(digest: Uint8Array): Buffer {
  return Buffer.concat([Uint8Array.of(HASHED_TAG), digest]);
}

/** Its own mark, and if asked, those of the hashed entries that would stand for it. */
export function marksOf(cid: CID, withHashes: boolean): Buffer[] {
  if (!withHashes) return [markOf(cid)];
  // The older kind of hash is of a whole CID, so another codec would get round it.
  const codecs = new Set([cid.code, ...USUAL_CODECS]);
  const older = [...codecs].map((codec) => `${base32.encode(v1Bytes(codec, cid))}/`);
  const texts = [base58btc.baseEncode(cid.multihash.bytes), ...older];
  return [markOf(cid), ...texts.map((text) => hashedMark(hash("sha256", text, "buffer")))];
}

export function isShortened(cid: CID): boolean {
  return cid.multihash.size < fullLengthOf(cid);
}

function v1Bytes(codec: number, { multihash }: CID): Buffer {
  return Buffer.concat([encodeVarint(1), encodeVarint(codec), multihash.bytes]);
}

function fullLengthOf({ multihash: { code, size } }: CID): number {
  if (code === SHA2_256) return 32;
  return code > BLAKE2B_BASE && code <= BLAKE2B_BASE + BLAKE2B_MAX_LENGTH ? code - BLAKE2B_BASE : size;
}
