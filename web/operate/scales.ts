// The two axes of a chart.
import type { Span } from "../../client/limits.ts";
import type { Activity } from "../../client/operating-schemas.ts";

export interface Timeline {
  span: Span;
  /** The length of a period, in words. */
  per: string;
  /** `tick` is the short label of those that the axis names. */
  periods: { label: string; tick?: string }[];
}

const CLOCK = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" } as const;
const DAY = { month: "short", day: "numeric" } as const;
/** The node's days are UTC's. */
const WHOLE_DAY = { ...DAY, timeZone: "UTC" };

type Style = Intl.DateTimeFormatOptions;

const AXES: Record<Span, { per: string; tickEvery: number; tick: Style; label: Style }> = {
  hour: { per: "minute", tickEvery: 15, tick: CLOCK, label: CLOCK },
  day: { per: "half hour", tickEvery: 12, tick: CLOCK, label: { ...DAY, ...CLOCK } },
  week: { per: "3 hours", tickEvery: 16, tick: DAY, label: { ...DAY, ...CLOCK } },
  month: { per: "day", tickEvery: 7, tick: WHOLE_DAY, label: WHOLE_DAY },
  year: { per: "week", tickEvery: 13, tick: WHOLE_DAY, label: { ...WHOLE_DAY, year: "numeric" } },
};
const MOST_STEPS = 4;

export const COUNT_STEPS = Array.from({ length: 16 }, (_, power) => [1, 2, 5].map((each) => each * 10 ** power)).flat();
export const SIZE_STEPS = Array.from({ length: 53 }, (_, power) => 2 ** power);

export function timelineOf({ span, periodMs, periods }: Activity): Timeline {
  const { per, tickEvery, ...styles } = AXES[span];
  const [tick, label] = [new Intl.DateTimeFormat("en", styles.tick), new Intl.DateTimeFormat("en", styles.label)];
  return {
    span,
    per,
    periods: periods.map(({ start }) => {
      const time = Date.parse(start);
      const isTick = Math.floor(time / periodMs) % tickEvery === 0;
      return { label: label.format(time), tick: isTick ? tick.format(time) : undefined };
    }),
  };
}

/** Round values from zero up to the first that is not below `highest`. */
export function levelsUpTo(highest: number, steps: number[]): number[] {
  const step = steps.find((each) => each * MOST_STEPS >= highest) ?? highest;
  return Array.from({ length: Math.ceil(highest / step) + 1 }, (_, index) => index * step);
}
