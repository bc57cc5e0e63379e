// The Authorization header of MK2.0. It signs a request's method, path and minute, and not its body.
import { sha256 } from "@noble/hashes/sha2.js";
import { keccak_256 } from "@noble/hashes/sha3.js";
import { base64pad } from "multiformats/bases/base64";
import { fromString } from "multiformats/bytes";
import { concatBytes } from "../bytes.ts";

export interface CurioAuth {
  /** Filecoin address bytes. */
  address: Uint8Array;
  /** r, s, and a v of 0 or 1. */
  signature: Uint8Array;
}

const DELEGATED_SIGNATURE = 3;
/** The bits left over before the padding must be zero, or the decoder throws. */
const BASE64 = "((?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/][AQgw]==|[A-Za-z0-9+/]{2}[AEIMQUYcgkosw048]=)?)";
/** Curio goes by the signature's own type, so any of the three names will do. */
const HEADER = new RegExp(`^CurioAuth (?:delegated|secp256k1|bls):${BASE64}:${BASE64}$`);

/** The hash that an Ethereum key signs, with no prefix. `path` is escaped, and has no query. */
export function curioAuthHash(address: Uint8Array, method: string, path: string, time: Date): Uint8Array {
  const minute = `${time.toISOString().slice(0, "2000-01-01T00:00".length)}:00Z`;
  return keccak_256(sha256(concatBytes([address, fromString(method.toUpperCase() + path + minute)])));
}

export function encodeCurioAuth({ address, signature }: CurioAuth): string {
  const typed = concatBytes([Uint8Array.of(DELEGATED_SIGNATURE), signature]);
  return `CurioAuth delegated:${base64pad.baseEncode(address)}:${base64pad.baseEncode(typed)}`;
}

/** Undefined unless the header is well formed and signed by an Ethereum key. */
export function decodeCurioAuth(header: string): CurioAuth | undefined {
  const [address, typed] = (HEADER.exec(header) ?? []).slice(1).map((part) => base64pad.baseDecode(part));
  return address && typed?.[0] === DELEGATED_SIGNATURE ? { address, signature: typed.subarray(1) } : undefined;
}
