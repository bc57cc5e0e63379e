// One rule, as an operator types it or as the IPFS compact denylist format has it.
import { base32 } from "multiformats/bases/base32";
import { base58btc } from "multiformats/bases/base58";
import type { CID } from "multiformats/cid";
import * as Digest from "multiformats/hashes/digest";
import { parseCid } from "../../formats/cid.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { isPieceCid, parsePieceCid } from "../../formats/piece.ts";
import { quote } from "../../formats/quote.ts";
import { hashedMark, MARKED_BYTES, markOf, SHA2_256 } from "./marks.ts";

export interface Rule {
  mark: Buffer;
  /** As it is listed. */
  entry: string;
  /** None if it is hashed. */
  cid?: CID;
}

export const UNSUPPORTED_RULE = "unsupported-rule";

const IDENTITY = 0x00;
/** Decoding base 58 takes quadratic time. */
const MAX_HASH_LENGTH = 200;

/** Throws `unsupported-rule` for one that the format allows but the node cannot enforce. */
export function parseRule(given: string): Rule {
  const text = given.trim();
  if (text.startsWith("//")) return parseHashed(text);
  if (/^[!+]/.test(text)) throw unsupported(text, "exceptions");
  if (/^(\/ipns\/|ipns:\/\/)/i.test(text)) throw unsupported(text, "rules for names");

  const [, prefixed, path] = /^((?:\/ipfs\/|ipfs:\/\/)[^/]+)\/(.*)$/is.exec(text) ?? [];
  const cid = parseCid(prefixed ?? text);
  // Whatever is below a denied block cannot be reached through it, so `/*` adds nothing.
  if (path && path !== "*") throw unsupported(text, "rules for paths");
  if (cid.multihash.code === IDENTITY) throw unsupported(text, "CIDs that carry their own bytes");
  if (isPieceCid(cid)) parsePieceCid(cid);
  if (cid.multihash.size < MARKED_BYTES) throw unsupported(text, `digests of under ${MARKED_BYTES} bytes`);
  // `toString` would keep each text in a weak map, which for a long list takes a gigabyte.
  const entry = cid.version === 0 ? base58btc.baseEncode(cid.bytes) : base32.encode(cid.bytes);
  return { mark: markOf(cid), entry, cid };
}

function parseHashed(text: string): Rule {
  const hash = text.slice(2);
  // Such text could also be base 58, but never of a SHA-256 multihash.
  if (/^[\da-f]{64}$/i.test(hash)) return { mark: hashedMark(Buffer.from(hash, "hex")), entry: text.toLowerCase() };
  const multihash = hash.length > MAX_HASH_LENGTH ? undefined : decodeMultihash(hash);
  if (!multihash) {
    const expected = "64 hexadecimal digits or a multihash in base 58";
    throw new HoldfastError("invalid-rule", `${quote(text)} is not a hashed entry, which is // and ${expected}.`);
  }
  if (multihash.code !== SHA2_256 || multihash.size !== 32) throw unsupported(text, "hashes other than SHA-256");
  return { mark: hashedMark(multihash.digest), entry: text };
}

function decodeMultihash(text: string): Digest.Digest<number, number> | undefined {
  try {
    return Digest.decode(base58btc.baseDecode(text));
  } catch {
    return undefined;
  }
}

function unsupported(text: string, kind: string): HoldfastError {
  return new HoldfastError(UNSUPPORTED_RULE, `${quote(text)} cannot be enforced: ${kind} are not supported.`);
}
