// Readers of flags and settings. Each throws a HoldfastError that quotes the value.
import { HoldfastError } from "../formats/errors.ts";
import { isPieceSize } from "../formats/piece.ts";
import { quote } from "../formats/quote.ts";
import { formatBytes, parseBytes } from "../formats/units.ts";

export type Reader<Value> = (text: string) => Value;

export function wholeNumber(least: number, most = Number.MAX_SAFE_INTEGER): Reader<number> {
  const range = most === Number.MAX_SAFE_INTEGER ? `of at least ${least}` : `from ${least} to ${most}`;
  return (text) => {
    const value = /^\d+$/.test(text.trim()) ? Number(text) : NaN;
    if (value >= least && value <= most) return value;
    throw invalid(text, `a whole number ${range}`);
  };
}

/** The first of `count` ports in a row. */
export function portNumber(count: number): Reader<number> {
  return wholeNumber(0, 2 ** 16 - count);
}

export function paddedSize(least: number, most: number): Reader<number> {
  return (text) => {
    const size = parseBytes(text);
    if (isPieceSize(size) && size >= least && size <= most) return size;
    throw invalid(text, `a power of two from ${formatBytes(least)} to ${formatBytes(most)}`);
  };
}

export function positive(read: Reader<number>, most = Infinity, limit = ""): Reader<number> {
  return (text) => {
    const value = read(text);
    if (value > 0 && value <= most) return value;
    throw invalid(text, value > 0 ? `within the limit of ${limit}` : "more than zero");
  };
}

export function yesOrNo(text: string): boolean {
  if (/^(true|yes|on|1)$/i.test(text.trim())) return true;
  if (/^(false|no|off|0)$/i.test(text.trim())) return false;
  throw invalid(text, "true or false");
}

export function oneOf<const Name extends string>(names: readonly Name[]): Reader<Name> {
  return (text) => {
    const name = names.find((each) => each === text.trim().toLowerCase());
    if (name !== undefined) return name;
    throw invalid(text, `one of ${names.join(", ")}`);
  };
}

export function listOf<Value>(read: Reader<Value>): Reader<Value[]> {
  return (text) => text.split(/[\s,]+/).flatMap((item) => (item === "" ? [] : [read(item)]));
}

export function httpUrl(text: string): string {
  const url = URL.parse(text.trim());
  // Not quoted, since that would print the password.
  if (url?.username || url?.password)
    throw new HoldfastError("invalid-argument", "The URL must not hold a user name or password.");
  if (url?.protocol === "http:" || url?.protocol === "https:") return url.href.replace(/\/$/, "");
  throw invalid(text, "an http or https URL");
}

/** Puts the name of the flag or variable before the reader's complaint. */
export function named<Value>(name: string, read: Reader<Value>): Reader<Value> {
  return (text) => {
    try {
      return read(text);
    } catch (error) {
      throw error instanceof HoldfastError ? new HoldfastError(error.code, `${name}: ${error.message}`) : error;
    }
  };
}

function invalid(text: string, expected: string): HoldfastError {
  return new HoldfastError("invalid-argument", `${quote(text)} is not ${expected}.`);
}
