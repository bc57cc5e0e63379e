// Stacked bars over time. The pointer or the arrow keys pick a period, whose values the legend then shows.
import "./chart.css";
import { type KeyboardEvent, type PointerEvent, type ReactNode, useState } from "react";
import { type Column, formatCount, Table } from "../ui/index.ts";
import { COUNT_STEPS, levelsUpTo, type Timeline } from "./scales.ts";

export interface Series {
  name: string;
  /** A `mark` is a dot at its own value. The others are stacked. */
  look: "main" | "amiss" | "mark";
  /** One for each period. */
  values: number[];
}

interface ChartProps {
  name: string;
  timeline: Timeline;
  series: Series[];
  format?: (value: number) => string;
  /** The round values by which the axis may go. */
  steps?: number[];
}

const HEIGHT = 144;
/** Of a period's width. */
const BAR_SHARE = 0.72;
/** So that a small value beside a large one still shows. */
const LEAST_BAR = 2;

const sumOf = (values: number[]): number => values.reduce((sum, value) => sum + value, 0);

export function Chart(props: ChartProps): ReactNode {
  const { name, timeline, series, format = formatCount } = props;
  const [chosen, setPicked] = useState<number>();
  const last = timeline.periods.length - 1;
  const within = (index: number): number => Math.max(0, Math.min(last, index));
  const picked = chosen === undefined ? undefined : within(chosen);
  const at = picked ?? last;
  const { label } = timeline.periods[at] ?? {};
  const spoken = series.map((each) => `${each.name} ${format(each.values[at] ?? 0)}`).join(", ");

  function onKeyDown(event: KeyboardEvent): void {
    const moves = { ArrowLeft: at - 1, ArrowDown: at - 1, ArrowRight: at + 1, ArrowUp: at + 1, Home: 0, End: last };
    if (!(event.key in moves)) return;
    event.preventDefault();
    setPicked(within(moves[event.key as keyof typeof moves]));
  }
  function onPointer({ clientX, currentTarget }: PointerEvent): void {
    const { left, width } = currentTarget.getBoundingClientRect();
    setPicked(Math.floor(((clientX - left) / width) * (last + 1)));
  }

  return (
    <div className="operate-chart">
      <div className="operate-chart-legend">
        <span>{picked === undefined ? `Last ${timeline.span}` : label}</span>
        <ul>
          {series.map((each) => (
            <li key={each.name} data-look={each.look}>
              {each.name} <strong>{format(picked === undefined ? sumOf(each.values) : (each.values[at] ?? 0))}</strong>
            </li>
          ))}
        </ul>
      </div>
      <div
        className="operate-chart-plot"
        role="slider"
        tabIndex={0}
        aria-label={`${name}, per ${timeline.per}`}
        aria-valuemin={0}
        aria-valuemax={last}
        aria-valuenow={at}
        aria-valuetext={`${label}: ${spoken}`}
        onKeyDown={onKeyDown}
        onFocus={() => setPicked(at)}
        onBlur={() => setPicked(undefined)}
        onPointerDown={onPointer}
        onPointerMove={onPointer}
        onPointerLeave={({ pointerType }) => pointerType === "mouse" && setPicked(undefined)}
      >
        <Plot {...props} picked={picked} />
      </div>
      <Figures {...props} />
    </div>
  );
}

/** Widths are in percent, so that it fits any box and its text keeps its size. */
function Plot({
  timeline,
  series,
  format = formatCount,
  steps = COUNT_STEPS,
  picked,
}: ChartProps & { picked?: number }): ReactNode {
  const { periods, span } = timeline;
  const bars = series.filter(({ look }) => look !== "mark");
  const marks = series.filter(({ look }) => look === "mark");
  const stacks = periods.map((_, index) => sumOf(bars.map(({ values }) => values[index] ?? 0)));
  const highest = Math.max(...stacks, ...marks.flatMap(({ values }) => values));
  const levels = highest > 0 ? levelsUpTo(highest, steps) : [0];
  const heightOf = (value: number): number => value && (HEIGHT * value) / (levels.at(-1) ?? 1);
  const across = (index: number): string => `${(100 * index) / periods.length}%`;

  function stackAt(index: number): ReactNode[] {
    let y = HEIGHT;
    return bars.map(({ name, look, values }) => {
      const value = values[index] ?? 0;
      if (value === 0) return null;
      const height = Math.max(LEAST_BAR, heightOf(value));
      y -= height;
      const x = across(index + (1 - BAR_SHARE) / 2);
      return <rect key={name} data-look={look} {...{ x, y, height }} width={across(BAR_SHARE)} rx={1} />;
    });
  }

  return (
    <svg width="100%" height={HEIGHT} aria-hidden>
      {picked !== undefined && (
        <rect className="operate-chart-pick" x={across(picked)} width={across(1)} height={HEIGHT} />
      )}
      {levels.map((level) => (
        <g key={level} transform={`translate(0 ${HEIGHT - heightOf(level)})`}>
          <line x2="100%" className={level === 0 ? "operate-chart-axis" : undefined} />
          <text x={-8} dy="0.32em" textAnchor="end">
            {format(level)}
          </text>
        </g>
      ))}
      {periods.map(({ tick }, index) => {
        const x = across(index + 0.5);
        return (
          <g key={index}>
            {stackAt(index)}
            {marks.map(({ name, look, values: { [index]: value = 0 } }) => {
              return value > 0 && <circle key={name} data-look={look} cx={x} cy={HEIGHT - heightOf(value)} r={3.5} />;
            })}
            {tick && <line className="operate-chart-axis" x1={x} x2={x} y1={HEIGHT} y2={HEIGHT + 4} />}
            {tick && (
              <text x={x} y={HEIGHT + 18} textAnchor="middle">
                {tick}
              </text>
            )}
          </g>
        );
      })}
      {highest === 0 && (
        <text className="operate-chart-none" x="50%" y="50%" textAnchor="middle">
          None in the last {span}
        </text>
      )}
    </svg>
  );
}

function Figures({ name, timeline: { periods }, series, format = formatCount }: ChartProps): ReactNode {
  const rows = [...periods.keys()].filter((index) => series.some(({ values }) => values[index])).reverse();
  const columns: Column<number>[] = [
    { header: "From", cell: (index) => periods[index]?.label },
    ...series.map(({ name: header, values }): Column<number> => {
      return { header, align: "end", cell: (index) => format(values[index] ?? 0) };
    }),
  ];
  const empty = <p className="muted">Every period is at zero.</p>;
  return (
    <details className="small">
      <summary>
        <span className="visually-hidden">{name}: </span>Show as a table
      </summary>
      <Table label={name} columns={columns} rows={rows} rowKey={(index) => index} empty={empty} />
    </details>
  );
}
