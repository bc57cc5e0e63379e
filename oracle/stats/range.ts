// The days that statistics cover. All are in UTC, and a week begins on Monday.
import type { StatsQuery } from "../../client/stats-schemas.ts";
import { HoldfastError } from "../../formats/errors.ts";

export interface Range {
  /** Both are included. */
  from: string | null;
  to: string;
  /** The first day of each period, if it is split into any. */
  starts: string[];
}

const DAY_MS = 86_400_000;
const MAX_PERIODS = 1000;
const PERIODS = {
  day: { ms: DAY_MS, shown: 30, startOf: (time: number): number => time },
  week: { ms: 7 * DAY_MS, shown: 26, startOf: (time: number): number => time - daysSinceMonday(time) * DAY_MS },
};

export function rangeOf({ by, from, to = dayOf(Date.now()) }: StatsQuery): Range {
  if (from !== undefined && from > to) {
    throw new HoldfastError("invalid-range", `The range begins on ${from}, after its end on ${to}.`);
  }
  if (by !== "day" && by !== "week") return { from: from ?? null, to, starts: [] };

  const { ms, shown, startOf } = PERIODS[by];
  const last = startOf(Date.parse(to));
  const first = from === undefined ? last - (shown - 1) * ms : startOf(Date.parse(from));
  const length = (last - first) / ms + 1;
  if (length > MAX_PERIODS) {
    throw new HoldfastError("invalid-range", `The range has ${length} ${by}s, and the limit is ${MAX_PERIODS}.`);
  }
  return { from: from ?? dayOf(first), to, starts: Array.from({ length }, (_, index) => dayOf(first + index * ms)) };
}

function dayOf(time: number): string {
  return new Date(time).toISOString().slice(0, 10);
}

function daysSinceMonday(time: number): number {
  return (new Date(time).getUTCDay() + 6) % 7;
}
