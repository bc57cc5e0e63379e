import { EPOCH_MS, EPOCHS_PER_DAY, EPOCHS_PER_HOUR } from "../data/network.ts";

const LOCALE = "en";
const FIL_UNITS: [name: string, size: bigint, from: bigint][] = [
  ["FIL", 10n ** 18n, 10n ** 14n],
  ["μFIL", 10n ** 12n, 10n ** 12n],
  ["nanoFIL", 10n ** 9n, 10n ** 6n],
  ["attoFIL", 1n, 1n],
];
const SPANS: [name: string, epochs: number, from: number][] = [
  ["year", 365 * EPOCHS_PER_DAY, 365 * EPOCHS_PER_DAY],
  ["day", EPOCHS_PER_DAY, EPOCHS_PER_DAY - EPOCHS_PER_HOUR / 2],
  ["hour", EPOCHS_PER_HOUR, EPOCHS_PER_HOUR - 1],
  ["minute", 60_000 / EPOCH_MS, 2],
];

const amounts = new Intl.NumberFormat(LOCALE, {
  maximumSignificantDigits: 4,
  maximumFractionDigits: 2,
  roundingPriority: "morePrecision",
});
const days = new Intl.DateTimeFormat(LOCALE, { dateStyle: "medium" });
const moments = new Intl.DateTimeFormat(LOCALE, { dateStyle: "medium", timeStyle: "short" });

export const formatCount = (count: number): string => count.toLocaleString(LOCALE);
export const formatDay = (date: Date): string => days.format(date);
export const formatMoment = (date: Date): string => moments.format(date);

/** "1 copy", "3 copies". */
export function plural(count: number, one: string, many = `${one}s`): string {
  return `${formatCount(count)} ${count === 1 ? one : many}`;
}

/** To four digits or more, in a unit that keeps zeros few: "1,250.5 FIL", "0.0311 FIL", "12 nanoFIL". */
export function roundFil(attoFil: bigint): string {
  if (attoFil < 0n) return `-${roundFil(-attoFil)}`;
  const [name, size] = FIL_UNITS.find(([, , from]) => attoFil >= from) ?? ["FIL", 1n];
  return `${amounts.format(Number(attoFil) / Number(size))} ${name}`;
}

/** "1.5 years", "180 days", "5 minutes". */
export function roundSpan(epochs: number): string {
  const length = Math.abs(epochs);
  const span = SPANS.find(([, , from]) => length >= from);
  if (!span) return "under a minute";
  const [name, size] = span;
  return plural(Number((length / size).toFixed(name === "year" ? 1 : 0)), name);
}

/** "in 3 days", "2 hours ago". */
export function relativeSpan(epochs: number): string {
  if (epochs <= 0 && epochs > -2) return "just now";
  return epochs > 0 ? `in ${roundSpan(epochs)}` : `${roundSpan(epochs)} ago`;
}

export function shorten(text: string): string {
  if (text.length <= 20) return text;
  return text.startsWith("0x") ? `${text.slice(0, 6)}…${text.slice(-4)}` : `${text.slice(0, 8)}…${text.slice(-6)}`;
}

export function classes(...names: (string | false | undefined)[]): string {
  return names.filter(Boolean).join(" ");
}
