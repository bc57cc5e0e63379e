import * as dagCbor from "@ipld/dag-cbor";
import { CID } from "multiformats/cid";
import { bytesToBigInt, numberToBytes } from "viem";
import { describeError, HoldfastError } from "../errors.ts";

const MAX_AMOUNT_BYTES = 128;
const MAX_SIGNATURE_BYTES = 200;
const SIGNATURE_TYPES = [1, 2, 3];
const MAJOR = { bytes: 2, text: 3, list: 4, map: 5, tag: 6 };

export interface Signature {
  /** 1 secp256k1, 2 BLS, 3 delegated. */
  type: number;
  data: Uint8Array;
}

/**
 * One value of a decoded message, read as the type that the protocol gives it. Like the providers' decoders, it skips
 * unknown keys and reads a missing key as its type's zero.
 */
export class Field {
  readonly #value: unknown;
  readonly #path: string;

  constructor(value: unknown, path: string) {
    this.#value = value;
    this.#path = path;
  }

  static decode(bytes: Uint8Array, messageName: string): Field {
    try {
      return new Field(dagCbor.decode(bytes), messageName);
    } catch (cause) {
      const message = `${messageName} is not valid CBOR (${describeError(cause)}).`;
      throw new HoldfastError("malformed-message", message, { cause });
    }
  }

  get absent(): boolean {
    return this.#value == null;
  }

  key(name: string): Field {
    const map = this.#value === undefined ? {} : this.#value;
    if (map === null || Object.getPrototypeOf(map) !== Object.prototype) throw this.#expected("a map");
    return new Field((map as Record<string, unknown>)[name], `${this.#path}.${name}`);
  }

  list(): Field[] {
    const items = this.#value ?? [];
    if (!Array.isArray(items)) throw this.#expected("a list");
    return items.map((item, index) => new Field(item, `${this.#path}[${index}]`));
  }

  /** A list of fixed length, whose items get these names. */
  tuple<const Name extends string>(...names: Name[]): Record<Name, Field> {
    const items = this.#value;
    if (!Array.isArray(items) || items.length !== names.length) throw this.#expected(`a list of ${names.length}`);
    const fields = names.map((name, index) => [name, new Field(items[index], `${this.#path}.${name}`)]);
    return Object.fromEntries(fields) as Record<Name, Field>;
  }

  boolean(): boolean {
    const value = this.#orZero(false);
    if (typeof value !== "boolean") throw this.#expected("true or false");
    return value;
  }

  integer(): number {
    const value = this.#orZero(0);
    if (typeof value !== "number" || !Number.isSafeInteger(value)) throw this.#expected("an integer below 2^53");
    return value;
  }

  unsigned(): number {
    const value = this.integer();
    if (value < 0) throw this.#expected("zero or more");
    return value;
  }

  /** For limits, where operators write the largest 64-bit number to mean "none". */
  saturatingInteger(): number {
    if (typeof this.#value !== "bigint") return this.integer();
    return this.#value > 0n ? Number.MAX_SAFE_INTEGER : Number.MIN_SAFE_INTEGER;
  }

  text(): string {
    const value = this.#orZero("");
    if (typeof value !== "string") throw this.#expected("text");
    return value;
  }

  bytes(length?: number): Uint8Array {
    const value = this.#orZero(new Uint8Array(length ?? 0));
    if (!(value instanceof Uint8Array)) throw this.#expected("bytes");
    if (length !== undefined && value.length !== length) throw this.#expected(`${length} bytes`);
    return new Uint8Array(value);
  }

  textOrBytes(): string | Uint8Array {
    return typeof this.#value === "string" ? this.#value : this.bytes();
  }

  cid(): CID {
    if (!(this.#value instanceof CID)) throw this.#expected("a CID");
    return this.#value as CID;
  }

  amount(): bigint {
    const bytes = this.bytes();
    const [sign = 0] = bytes;
    if (sign > 1 || bytes.length > MAX_AMOUNT_BYTES) throw this.#expected("a token amount");
    const magnitude = bytes.length > 1 ? bytesToBigInt(bytes.subarray(1)) : 0n;
    return sign === 0 ? magnitude : -magnitude;
  }

  signature(): Signature {
    const bytes = this.bytes();
    const [type = 0] = bytes;
    if (!SIGNATURE_TYPES.includes(type) || bytes.length > MAX_SIGNATURE_BYTES) throw this.#expected("a signature");
    return { type, data: bytes.slice(1) };
  }

  #orZero(zero: unknown): unknown {
    return this.#value === undefined ? zero : this.#value;
  }

  #expected(what: string): HoldfastError {
    return new HoldfastError("malformed-message", `${this.#path} should be ${what}.`);
  }
}

/** Filecoin's big integer: nothing for zero, else a sign byte and the magnitude. */
export function amountBytes(amount: bigint): Uint8Array {
  if (amount === 0n) return new Uint8Array();
  return amount > 0n ? Uint8Array.of(0, ...numberToBytes(amount)) : Uint8Array.of(1, ...numberToBytes(-amount));
}

export function signatureBytes({ type, data }: Signature): Uint8Array {
  return Uint8Array.of(type, ...data);
}

/**
 * The length of the CBOR item that `bytes` starts with, or undefined while more must arrive. MK1.2 sends bare items
 * with no length prefix, and the sender keeps its side open, so only the item itself shows where a message ends.
 */
export function cborItemLength(bytes: Uint8Array, scan = newScan()): number | undefined {
  while (scan.itemsLeft > 0) {
    const head = bytes[scan.position];
    if (head === undefined) return undefined;
    const [major, minor] = [head >> 5, head & 0x1f];
    if (minor > 27) throw new HoldfastError("malformed-message", "The message is not CBOR with definite lengths.");

    const width = minor < 24 ? 0 : 2 ** (minor - 24);
    const following = bytes.subarray(scan.position + 1, scan.position + 1 + width);
    if (following.length < width) return undefined;
    const argument = width === 0 ? minor : following.reduce((value, byte) => value * 256 + byte, 0);
    scan.position += 1 + width;
    scan.itemsLeft--;

    if (major === MAJOR.bytes || major === MAJOR.text) scan.position += argument;
    else if (major === MAJOR.list) scan.itemsLeft += argument;
    else if (major === MAJOR.map) scan.itemsLeft += 2 * argument;
    else if (major === MAJOR.tag) scan.itemsLeft += 1;
  }
  return scan.position <= bytes.length ? scan.position : undefined;
}

/** Lets `cborItemLength` go on where it stopped, so that a message in many chunks is still read once. */
export function newScan(): { position: number; itemsLeft: number } {
  return { position: 0, itemsLeft: 1 };
}
