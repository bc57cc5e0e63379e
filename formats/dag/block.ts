import { blake2b } from "@noble/hashes/blake2.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { equals } from "multiformats/bytes";
import type { CID } from "multiformats/cid";
import { HoldfastError } from "../errors.ts";

export { blockLinks } from "./links.ts";

export interface Block {
  cid: CID;
  bytes: Uint8Array;
}

export type Sha256 = (bytes: Uint8Array) => Uint8Array | Promise<Uint8Array>;

export const MAX_BLOCK_SIZE = 4 * 1024 * 1024;
const MAX_INLINE_SIZE = 128;

const IDENTITY = 0x00;
const SHA2_256 = 0x12;
// The codes from blake2b-8 to blake2b-512 are this plus the length in bytes.
const BLAKE2B_BASE = 0xb200;
const BLAKE2B_MAX_LENGTH = 64;
// Kubo's floor too. With much less, someone could find other bytes that pass as the block.
const MIN_DIGEST_LENGTH = 20;
// Below this, hashing in JavaScript takes less time than a trip to WebCrypto's thread.
const WEB_CRYPTO_THRESHOLD = 2048;

/** Resolves only if the bytes are the ones that the CID names. */
export async function verifyBlock({ cid, bytes }: Block, sha256Of: Sha256 = sha256Digest): Promise<void> {
  if (bytes.length > MAX_BLOCK_SIZE) {
    const message = `Block ${cid.toString()} has ${bytes.length} bytes, over the limit of ${MAX_BLOCK_SIZE}.`;
    throw new HoldfastError("block-too-large", message);
  }
  checkVerifiable(cid);
  const { code, digest } = cid.multihash;
  const actual = code === IDENTITY ? bytes : (await hash(code, bytes, sha256Of)).subarray(0, digest.length);
  if (!equals(actual, digest)) {
    throw new HoldfastError("block-mismatch", `The bytes given for block ${cid.toString()} do not match its hash.`);
  }
}

/** Throws if no bytes could pass `verifyBlock` under this CID, so that nobody need go looking for them. */
export function checkVerifiable(cid: CID): void {
  const { code, size } = cid.multihash;
  if (code === IDENTITY) {
    if (size > MAX_INLINE_SIZE)
      throw unsupportedHash(cid, `inlines ${size} bytes, over the limit of ${MAX_INLINE_SIZE}`);
    return;
  }
  const fullLength = code === SHA2_256 ? 32 : code - BLAKE2B_BASE;
  if (fullLength < 1 || fullLength > BLAKE2B_MAX_LENGTH) {
    throw unsupportedHash(cid, `uses hash 0x${code.toString(16)}; only SHA-256, BLAKE2b and identity are supported`);
  }
  if (size < MIN_DIGEST_LENGTH) throw unsupportedHash(cid, `has a digest of ${size} bytes, too short to be safe`);
  if (size > fullLength) throw unsupportedHash(cid, "has a digest longer than its hash function gives");
}

/** The block that an identity CID carries in itself; undefined for any other CID. */
export function inlineBlock(cid: CID): Block | undefined {
  if (cid.multihash.code !== IDENTITY) return undefined;
  checkVerifiable(cid);
  return { cid, bytes: cid.multihash.digest };
}

export async function sha256Digest(bytes: Uint8Array): Promise<Uint8Array> {
  // Pages served over plain HTTP have no WebCrypto, and it refuses shared memory.
  const subtle = crypto.subtle as typeof crypto.subtle | undefined;
  if (!subtle || bytes.length < WEB_CRYPTO_THRESHOLD || !(bytes.buffer instanceof ArrayBuffer)) return sha256(bytes);
  return new Uint8Array(await subtle.digest("SHA-256", new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length)));
}

async function hash(code: number, bytes: Uint8Array, sha256Of: Sha256): Promise<Uint8Array> {
  return code === SHA2_256 ? sha256Of(bytes) : blake2b(bytes, { dkLen: code - BLAKE2B_BASE });
}

function unsupportedHash(cid: CID, problem: string): HoldfastError {
  return new HoldfastError("unsupported-hash", `Block ${nameOf(cid)} ${problem}.`);
}

function nameOf(cid: CID): string {
  const text = cid.toString();
  return text.length > 256 ? `${text.slice(0, 64)}…` : text;
}
