import { base16 } from "multiformats/bases/base16";
import { base32, base32hex, base32pad, base32z } from "multiformats/bases/base32";
import { base36 } from "multiformats/bases/base36";
import { base58btc } from "multiformats/bases/base58";
import { base64, base64pad, base64url, base64urlpad } from "multiformats/bases/base64";
import { toHex } from "multiformats/bytes";
import { CID } from "multiformats/cid";
import { HoldfastError } from "./errors.ts";
import { quote } from "./quote.ts";

const CASELESS_BASES = [base16, base32, base32hex, base32pad, base32z, base36];
const CASED_BASES = [base58btc, base64, base64pad, base64url, base64urlpad];
// Several times the longest CID that we can use. Decoding base 36 and 58 takes quadratic time.
const MAX_TEXT_LENGTH = 1024;
/** The most that fit such text in base 32. */
const MAX_CID_BYTES = 639;
const DAG_PB = 0x70;
const SHA2_256 = 0x12;

/** Reads a CID in any usual multibase, bare or after `ipfs://` or `/ipfs/`. It prints in its default base. */
export function parseCid(text: string): CID {
  const bare = text.trim().replace(/^(?:ipfs:\/\/|\/ipfs\/)/i, "");
  const cid = fromText(bare) ?? fromText(bare.replace(/\/$/, ""));
  if (cid) return cid;
  const hasPath = fromText(bare.split("/", 1)[0] ?? "") !== undefined;
  const problem = hasPath ? "is a path; give the CID alone" : "is not a valid CID";
  throw new HoldfastError("invalid-cid", `${quote(text.trim())} ${problem}.`);
}

/** Reads a binary CID, also with DAG-CBOR's leading zero byte, or the UTF-8 text of a CID as some dApps send it. */
export function decodeCid(bytes: Uint8Array): CID {
  try {
    // Copied, because a CID keeps a view of the bytes it was read from.
    return fromBytes(Uint8Array.from(bytes[0] === 0 ? bytes.subarray(1) : bytes));
  } catch {
    // Not binary, so perhaps text.
  }
  try {
    return parseCid(new TextDecoder().decode(bytes));
  } catch (cause) {
    const shown = quote(`0x${toHex(bytes.subarray(0, MAX_TEXT_LENGTH))}`);
    throw new HoldfastError("invalid-cid", `The bytes ${shown} are not a valid CID.`, { cause });
  }
}

/** A CID as text in each version that it has, since tools differ in which they print. */
export function spellingsOf(cid: CID): string[] {
  const hasV0 = cid.code === DAG_PB && cid.multihash.code === SHA2_256 && cid.multihash.size === 32;
  return [cid.toV1(), ...(hasV0 ? [cid.toV0()] : [])].map(String);
}

/** For a CID that a library has read, at any length. Printing a version 0 of a megabyte would take many minutes. */
export function boundedCid(cid: CID): CID {
  if (cid.bytes.length <= MAX_CID_BYTES) return cid;
  throw new HoldfastError("invalid-cid", `A CID has ${cid.bytes.length} bytes, over the limit of ${MAX_CID_BYTES}.`);
}

/** Whether its text can be read back. The library takes a digest of any length for version 0, and rounds a huge codec. */
export function isPrintable({ bytes, version, code, multihash }: CID): boolean {
  return bytes.length <= MAX_CID_BYTES && (version === 0 ? multihash.size === 32 : Number.isSafeInteger(code));
}

function fromBytes(bytes: Uint8Array): CID {
  const cid = CID.decode(bytes);
  if (isPrintable(cid)) return cid;
  throw new RangeError("The CID has no text form.");
}

// CID.parse would remember the given spelling and print it again, so that equal CIDs could differ as strings.
function fromText(text: string): CID | undefined {
  if (text.length > MAX_TEXT_LENGTH) return undefined;
  try {
    if (text.startsWith("Qm")) return fromBytes(base58btc.baseDecode(text));
    const lower = text.toLowerCase();
    const bytes =
      CASED_BASES.find((base) => text.startsWith(base.prefix))?.decode(text) ??
      CASELESS_BASES.find((base) => lower.startsWith(base.prefix))?.decode(lower);
    return bytes && fromBytes(bytes);
  } catch {
    return undefined;
  }
}
