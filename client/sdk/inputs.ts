// Reads what callers give. Many are plain JavaScript or pass on a form's text, so no type is taken for granted.
import type { CID } from "multiformats/cid";
import { parseActorId } from "../../formats/address.ts";
import { decodeCid, parseCid } from "../../formats/cid.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { checkedPieceSize, type Piece, parsePieceCid } from "../../formats/piece.ts";
import { parseBytes, parseEpochs, parseFil } from "../../formats/units.ts";
import { MAX_DURATION } from "../limits.ts";
import type { Amount, CidLike, Duration, Size } from "./types.ts";

/** More than all the FIL there is, and the most that the contracts' amounts hold. */
const MAX_AMOUNT = 2n ** 128n - 1n;

export function readAmount(amount: Amount, name: string): bigint {
  const value = typeof amount === "string" ? parseFil(amount) : amount;
  if (typeof value === "bigint" && value >= 0n && value <= MAX_AMOUNT) return value;
  throw invalid(name, 'a possible amount, as a bigint of attoFIL or as text such as "0.5 FIL"');
}

export function readDuration(duration: Duration, name: string): number {
  const epochs = typeof duration === "string" ? parseEpochs(duration) : duration;
  if (Number.isInteger(epochs) && epochs >= 1 && epochs <= MAX_DURATION) return epochs;
  throw invalid(name, 'from one epoch to 100 years, as a number of epochs or as text such as "180d"');
}

export function readSize(size: Size, name: string): number {
  return readCount(typeof size === "string" ? parseBytes(size) : size, name, 0);
}

export function readCount(count: number, name: string, least = 1, most = Infinity): number {
  if (Number.isSafeInteger(count) && count >= least && count <= most) return count;
  // As a contract's answer has it.
  if (typeof count === "bigint") throw invalid(name, "a number, not a bigint");
  throw invalid(name, `a whole number from ${least} ${most === Infinity ? "up" : `to ${most}`}`);
}

export function readCid(cid: CidLike): CID {
  if (typeof cid === "string") return parseCid(cid);
  if (ArrayBuffer.isView(cid?.bytes)) return decodeCid(cid.bytes);
  throw invalid("A CID", "text or a CID object");
}

export function readPiece(pieceCid: CidLike, pieceSize: Size | undefined): Piece {
  const given = optional(pieceSize, readSize, "pieceSize");
  const { root, size = given } = parsePieceCid(readCid(pieceCid));
  if (size === undefined) throw invalid("pieceSize", "given with a piece CID that begins with baga");
  if (given !== undefined && given !== size) throw invalid("pieceSize", `the ${size} bytes that the piece CID names`);
  return { root, size: checkedPieceSize(size) };
}

export function readProvider(provider: string): number {
  return parseActorId(readText(provider, "A provider"));
}

export function readText(text: string, name: string): string {
  if (typeof text === "string") return text;
  throw invalid(name, "text");
}

export function readList<Item>(list: readonly Item[], name: string): Item[] {
  if (Array.isArray(list)) return [...(list as Item[])];
  throw invalid(name, "a list");
}

/** The URL is never quoted, since it may hold a key. */
export function readUrl(text: string, name: string): URL {
  try {
    const url = new URL(text);
    if (/^https?:$/.test(url.protocol)) return url;
  } catch {
    // Refused below.
  }
  throw invalid(name, "an http or https URL");
}

/** Reads a value that may be left out. */
export function optional<Value, Read>(
  value: Value | undefined,
  read: (value: Value, name: string) => Read,
  name: string,
): Read | undefined {
  return value === undefined ? undefined : read(value, name);
}

export function invalid(name: string, expected: string): HoldfastError {
  return new HoldfastError("invalid-argument", `${name} must be ${expected}.`);
}
