import { blake2b } from "@noble/hashes/blake2.js";
import { keccak_256 } from "@noble/hashes/sha3.js";
import { varint } from "multiformats";
import { base32 } from "multiformats/bases/base32";
import { equals, fromHex, fromString, toHex } from "multiformats/bytes";
import { concatBytes, encodeVarint } from "./bytes.ts";
import { HoldfastError } from "./errors.ts";
import { quote } from "./quote.ts";

export type EthAddress = `0x${string}`;
/** "f" on mainnet, "t" on test networks. The bytes of an address are the same on both. */
export type NetworkPrefix = "f" | "t";

const ID_PROTOCOL = 0;
const DELEGATED_PROTOCOL = 4;
const PAYLOAD_LENGTHS: Partial<Record<number, number>> = { 1: 20, 2: 20, 3: 48 };
const MAX_SUBADDRESS_LENGTH = 54;
const CHECKSUM_LENGTH = 4;
const ETH_NAMESPACE = 10;
const ETH_ADDRESS_LENGTH = 20;
const MASKED_ID_PREFIX = "ff0000000000000000000000";

/** The bytes of an f0 to f4 address (either prefix), a 0x address, or an actor ID masked as a 0x address. */
export function parseAddress(text: string): Uint8Array {
  const trimmed = text.trim();
  if (/^0x/i.test(trimmed)) return delegatedAddress(`0x${trimmed.slice(2)}`);
  if (/^[ft]0\d+$/i.test(trimmed)) return idAddress(parseActorId(trimmed));

  const match = /^[ft](?:([123])|4(\d{1,15})f)([a-z2-7]+)$/.exec(trimmed.toLowerCase());
  if (!match) throw invalidAddress(trimmed, "it should look like f01000, f1…, f410f… or 0x…");
  const [, protocol, namespace, encoded = ""] = match;
  const head = protocol
    ? Uint8Array.of(Number(protocol))
    : concatBytes([Uint8Array.of(DELEGATED_PROTOCOL), encodeVarint(Number(namespace))]);

  let body: Uint8Array;
  try {
    body = base32.baseDecode(encoded);
  } catch {
    throw invalidAddress(trimmed, "it is cut short or mistyped");
  }
  const bytes = concatBytes([head, body.subarray(0, -CHECKSUM_LENGTH)]);
  if (!splitAddress(bytes)) throw invalidAddress(trimmed, "it has the wrong length");
  if (!equals(checksum(bytes), body.subarray(-CHECKSUM_LENGTH))) throw invalidAddress(trimmed, "its checksum is wrong");
  return bytes;
}

export function formatAddress(bytes: Uint8Array, prefix: NetworkPrefix = "f"): string {
  const parts = splitAddress(bytes);
  if (!parts) throw invalidAddress(`0x${toHex(bytes)}`, "its bytes fit no address protocol");
  if (parts.protocol === ID_PROTOCOL) return `${prefix}0${parts.actorId}`;
  const namespace = parts.protocol === DELEGATED_PROTOCOL ? `${parts.actorId}f` : "";
  return `${prefix}${parts.protocol}${namespace}${base32.baseEncode(concatBytes([parts.payload, checksum(bytes)]))}`;
}

export function idAddress(id: number): Uint8Array {
  return concatBytes([Uint8Array.of(ID_PROTOCOL), encodeVarint(checkedActorId(id))]);
}

/** The f410 address of a 0x address. A masked ID has none and gives its ID address, as in Lotus. */
export function delegatedAddress(eth: EthAddress): Uint8Array {
  if (!/^0x[0-9a-fA-F]{40}$/.test(eth)) throw invalidAddress(eth, "0x must be followed by 40 hexadecimal digits");
  const digits = eth.slice(2);
  if (!hasValidLetterCase(digits)) throw invalidAddress(eth, "the checksum in its mixed letter case is wrong");
  const lower = digits.toLowerCase();
  if (lower.startsWith(MASKED_ID_PREFIX)) return idAddress(parseInt(lower.slice(MASKED_ID_PREFIX.length), 16));
  return Uint8Array.of(DELEGATED_PROTOCOL, ETH_NAMESPACE, ...fromHex(lower));
}

/** The ID in an f0 address; undefined for any other bytes. */
export function actorIdOf(bytes: Uint8Array): number | undefined {
  const parts = splitAddress(bytes);
  return parts?.protocol === ID_PROTOCOL ? parts.actorId : undefined;
}

/** The lower-case 0x form of an f410 address, or the masked form of an f0 address; undefined for any other bytes. */
export function ethAddressOf(bytes: Uint8Array): EthAddress | undefined {
  const id = actorIdOf(bytes);
  if (id !== undefined) return `0x${MASKED_ID_PREFIX}${id.toString(16).padStart(16, "0")}`;
  const parts = splitAddress(bytes);
  const isEth = parts?.actorId === ETH_NAMESPACE && parts.payload.length === ETH_ADDRESS_LENGTH;
  return isEth ? `0x${toHex(parts.payload)}` : undefined;
}

/** Reads "f01000", "t01000" or "1000". */
export function parseActorId(text: string): number {
  const id = Number(/^(?:[ft]0)?(\d+)$/i.exec(text.trim())?.[1]);
  if (!Number.isSafeInteger(id)) {
    throw new HoldfastError("invalid-address", `${quote(text)} is not an actor ID such as f01000.`);
  }
  return id;
}

/** Any address that has a 0x form, in that form and in lower case. */
export function parseWallet(text: string): EthAddress {
  const address = ethAddressOf(parseAddress(text));
  if (address) return address.toLowerCase() as EthAddress;
  throw new HoldfastError(
    "invalid-argument",
    `${quote(text)} has no 0x form; give the account's 0x, f410 or f0 address.`,
  );
}

export function formatActorId(id: number, prefix: NetworkPrefix = "f"): string {
  return `${prefix}0${checkedActorId(id)}`;
}

interface AddressParts {
  protocol: number;
  /** The actor itself in an f0 address, and the actor that manages the namespace in an f4 address. */
  actorId?: number;
  payload: Uint8Array;
}

function splitAddress(bytes: Uint8Array): AddressParts | undefined {
  const protocol = bytes[0];
  if (protocol === undefined) return undefined;
  if (protocol !== ID_PROTOCOL && protocol !== DELEGATED_PROTOCOL) {
    return bytes.length - 1 === PAYLOAD_LENGTHS[protocol] ? { protocol, payload: bytes.subarray(1) } : undefined;
  }
  try {
    const [actorId, idLength] = varint.decode(bytes, 1);
    const payload = bytes.subarray(1 + idLength);
    const maxLength = protocol === ID_PROTOCOL ? 0 : MAX_SUBADDRESS_LENGTH;
    return Number.isSafeInteger(actorId) && payload.length <= maxLength ? { protocol, actorId, payload } : undefined;
  } catch {
    return undefined;
  }
}

function checksum(bytes: Uint8Array): Uint8Array {
  return blake2b(bytes, { dkLen: CHECKSUM_LENGTH });
}

/** EIP-55: only mixed case carries a checksum. */
function hasValidLetterCase(digits: string): boolean {
  const lower = digits.toLowerCase();
  if (digits === lower || digits === digits.toUpperCase()) return true;
  const hash = toHex(keccak_256(fromString(lower)));
  return (
    digits === lower.replace(/[a-f]/g, (letter, at: number) => (hash.charAt(at) >= "8" ? letter.toUpperCase() : letter))
  );
}

function checkedActorId(id: number): number {
  if (!Number.isSafeInteger(id) || id < 0) throw new HoldfastError("invalid-address", `${id} is not an actor ID.`);
  return id;
}

function invalidAddress(text: string, reason: string): HoldfastError {
  return new HoldfastError("invalid-address", `${quote(text)} is not a Filecoin address: ${reason}.`);
}
