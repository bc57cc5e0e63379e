import { HoldfastError } from "./errors.ts";
import { quote } from "./quote.ts";

export const EPOCHS_PER_DAY = 2880;
export const MILLIS_PER_EPOCH = 30_000;

const FIL_DECIMALS = 18;
const ATTO_PER_FIL = 10n ** BigInt(FIL_DECIMALS);
/** Adding up many fractions takes quadratic time. */
const MAX_TEXT_LENGTH = 256;
const SECOND = 1000n;
const DAY = 86_400n * SECOND;

/** Lower-case unit names and their sizes. The empty name is the unit of a bare number. */
type Units = ReadonlyMap<string, bigint>;

function units(...rows: [names: string[], size: bigint][]): Units {
  return new Map(rows.flatMap(([names, size]) => names.map((name) => [name, size] as const)));
}

const FIL_UNITS = units(
  [["", "fil", "tfil"], ATTO_PER_FIL],
  [["millifil", "mfil"], 10n ** 15n],
  [["microfil", "ufil", "μfil", "µfil"], 10n ** 12n],
  [["nanofil", "nfil"], 10n ** 9n],
  [["picofil", "pfil"], 10n ** 6n],
  [["femtofil", "ffil"], 10n ** 3n],
  [["attofil", "afil"], 1n],
);

const BYTE_PREFIXES = ["K", "M", "G", "T", "P"];
const BYTE_UNITS = units(
  [["", "b", "byte", "bytes"], 1n],
  ...BYTE_PREFIXES.map((prefix) => prefix.toLowerCase()).flatMap((prefix, index): [string[], bigint][] => [
    [[`${prefix}b`], 1000n ** BigInt(index + 1)],
    [[`${prefix}ib`, `${prefix}i`, prefix], 1024n ** BigInt(index + 1)],
  ]),
);

const TIME_UNITS = units(
  [["ms", "millisecond", "milliseconds"], 1n],
  [["s", "sec", "secs", "second", "seconds"], SECOND],
  [["min", "mins", "minute", "minutes"], 60n * SECOND],
  [["h", "hr", "hrs", "hour", "hours"], 3600n * SECOND],
  [["d", "day", "days"], DAY],
  [["w", "week", "weeks"], 7n * DAY],
  [["mo", "month", "months"], 30n * DAY],
  [["y", "yr", "yrs", "year", "years"], 365n * DAY],
);
const MILLIS_UNITS: Units = new Map([...TIME_UNITS, ["", 1n], ["m", 60n * SECOND]]);
// No "m" here: for a storage term it could as well mean months as minutes.
const EPOCH_UNITS: Units = new Map([...TIME_UNITS, ...units([["", "epoch", "epochs"], BigInt(MILLIS_PER_EPOCH)])]);

/** AttoFIL in "0.5", "0.5 FIL", "12 nanoFIL" or "7 attoFIL". Never rounds. */
export function parseFil(text: string): bigint {
  const amount = readQuantity(text, FIL_UNITS);
  if (!amount) throw invalid("invalid-amount", text, 'is not an amount such as "0.5 FIL" or "12 nanoFIL"');
  if (amount.numerator % amount.denominator !== 0n) throw invalid("invalid-amount", text, "is finer than one attoFIL");
  return amount.numerator / amount.denominator;
}

/** The exact amount in FIL, as `parseFil` reads it: "0.5 FIL". */
export function formatFil(attoFil: bigint): string {
  if (attoFil < 0n) return `-${formatFil(-attoFil)}`;
  const fraction = (attoFil % ATTO_PER_FIL).toString().padStart(FIL_DECIMALS, "0").replace(/0+$/, "");
  return `${attoFil / ATTO_PER_FIL}${fraction && `.${fraction}`} FIL`;
}

/** Bytes in "512", "10MB" (powers of 1,000) or "1 GiB" and "1G" (powers of 1,024), rounded up. */
export function parseBytes(text: string): number {
  const size = readQuantity(text, BYTE_UNITS);
  if (!size) throw invalid("invalid-size", text, 'is not a size such as "512", "10MB" or "1 GiB"');
  return roundUp(size, 1n, "invalid-size", text);
}

/** For people, to at most two decimals: "512 B", "1.5 MiB". */
export function formatBytes(bytes: number): string {
  let value = bytes;
  let unit = "B";
  for (const prefix of BYTE_PREFIXES) {
    if (Math.abs(Number(value.toFixed(2))) < 1024) break;
    value /= 1024;
    unit = `${prefix}iB`;
  }
  return `${Number(value.toFixed(2))} ${unit}`;
}

/** Epochs in "5y", "180d", "18 months", "1y 6mo" or "2880", rounded up. A year is 365 days and a month 30. */
export function parseEpochs(text: string): number {
  const millis = readSum(text, EPOCH_UNITS);
  if (!millis) {
    throw invalid(
      "invalid-duration",
      text,
      'is not a duration such as "180d", "18 months", "5y" or a number of epochs',
    );
  }
  return roundUp(millis, BigInt(MILLIS_PER_EPOCH), "invalid-duration", text);
}

/** For people, to at most one decimal: "5 years", "180 days", "1.5 hours", "7 epochs". */
export function formatEpochs(epochs: number): string {
  const year = 365 * EPOCHS_PER_DAY;
  const hour = EPOCHS_PER_DAY / 24;
  const length = Math.abs(epochs);
  if (length >= year && length % year === 0) return counted(epochs / year, "year");
  if (length >= EPOCHS_PER_DAY) return counted(epochs / EPOCHS_PER_DAY, "day");
  return length >= hour ? counted(epochs / hour, "hour") : counted(epochs, "epoch");
}

/** Milliseconds in "2m30s", "500ms" or "500", rounded up. */
export function parseMillis(text: string): number {
  const millis = readSum(text, MILLIS_UNITS);
  if (!millis) throw invalid("invalid-duration", text, 'is not a duration such as "500ms", "2m30s" or "1h"');
  return roundUp(millis, 1n, "invalid-duration", text);
}

interface Fraction {
  numerator: bigint;
  denominator: bigint;
}

/** One decimal number and its unit. */
function readQuantity(text: string, known: Units): Fraction | undefined {
  if (text.length > MAX_TEXT_LENGTH) return undefined;
  const match = /^(?=\.?\d)(\d*)(?:\.(\d+))?\s*(\p{L}*)$/u.exec(text.trim().toLowerCase());
  if (!match) return undefined;
  const [, whole = "", decimals = "", unit = ""] = match;
  const size = known.get(unit);
  if (size === undefined) return undefined;
  return { numerator: BigInt(whole + decimals) * size, denominator: 10n ** BigInt(decimals.length) };
}

/** Several quantities in a row. Each then needs its unit, since "1h30" would otherwise mean something unexpected. */
function readSum(text: string, known: Units): Fraction | undefined {
  if (text.length > MAX_TEXT_LENGTH) return undefined;
  const terms = text.trim().split(/(?<=\p{L})\s*(?=\d)/u);
  let sum: Fraction = { numerator: 0n, denominator: 1n };
  for (const term of terms) {
    const quantity = readQuantity(term, known);
    if (!quantity || (terms.length > 1 && /\d$/.test(term))) return undefined;
    sum = {
      numerator: sum.numerator * quantity.denominator + quantity.numerator * sum.denominator,
      denominator: sum.denominator * quantity.denominator,
    };
  }
  return sum;
}

function roundUp({ numerator, denominator }: Fraction, step: bigint, code: string, text: string): number {
  const divisor = denominator * step;
  const steps = Number((numerator + divisor - 1n) / divisor);
  if (!Number.isSafeInteger(steps)) throw invalid(code, text, "is too large");
  return steps;
}

function counted(count: number, unit: string): string {
  const rounded = Number(count.toFixed(1));
  return `${rounded} ${unit}${Math.abs(rounded) === 1 ? "" : "s"}`;
}

function invalid(code: string, text: string, problem: string): HoldfastError {
  return new HoldfastError(code, `${quote(text)} ${problem}.`);
}
