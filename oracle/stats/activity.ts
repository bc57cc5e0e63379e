// The node's deals and retrievals over a recent span, in periods that are short enough to chart.
import { type RawBuilder, sql } from "kysely";
import { type Span, SPANS } from "../../client/limits.ts";
import type { Activity, ActivityPeriod } from "../../client/operating-schemas.ts";
import type { Database } from "../../store/database.ts";
import type { OracleContext } from "../context.ts";
import { NO_RETRIEVALS, RETRIEVAL_COUNTS } from "./retrievals.ts";

type Figures = Partial<Omit<ActivityPeriod, "start">>;

const MINUTE_MS = 60_000;
const DAY_MS = 1440 * MINUTE_MS;
const PERIODS: Record<Span, { periodMs: number; length: number }> = {
  hour: { periodMs: MINUTE_MS, length: 60 },
  day: { periodMs: 30 * MINUTE_MS, length: 48 },
  week: { periodMs: 180 * MINUTE_MS, length: 56 },
  month: { periodMs: DAY_MS, length: 30 },
  year: { periodMs: 7 * DAY_MS, length: 52 },
};
/** Periods are counted from here, so that weeks begin as those of the statistics do. */
const A_MONDAY = Date.parse("1970-01-05");

const NOTHING = { dealsProposed: 0, dealsActivated: 0, dealsFailed: 0, ...NO_RETRIEVALS };
const DEALS = sql`
  count(*) filter (where kind = 'deal-proposed') as deals_proposed,
  count(*) filter (where kind = 'deal-active') as deals_activated,
  count(*) filter (where kind = 'deal-failed') as deals_failed
  from stat_events where scope = 0
`;
const SUMS = RETRIEVAL_COUNTS.map((name) => sql`sum(${sql.ref(name)})::float8 as ${sql.ref(name)}`);
const RETRIEVALS = sql`${sql.join(SUMS)} from retrieval_counts where true`;

export async function activityOf({ db, retrieval }: OracleContext, asked?: Span): Promise<Activity> {
  await retrieval.metrics.history.flush();
  const now = Date.now();
  const span = asked ?? (await spanOfAll(db, now));
  const { periodMs, length } = PERIODS[span];
  const first = startOf(span, now);

  async function byPeriod(time: string, figures: RawBuilder<unknown>): Promise<Map<number, Figures>> {
    const { rows } = await sql<Figures & { position: number }>`
      select floor((extract(epoch from ${sql.ref(time)}) * 1000 - ${first}::bigint) / ${periodMs}::bigint)::int as position,
      ${figures} and ${sql.ref(time)} >= ${new Date(first)} group by 1
    `.execute(db);
    return new Map(rows.map(({ position, ...rest }) => [position, rest]));
  }
  const [deals, retrievals] = [await byPeriod("at", DEALS), await byPeriod("minute", RETRIEVALS)];
  const periods = Array.from({ length }, (_, position) => ({
    start: new Date(first + position * periodMs).toISOString(),
    ...NOTHING,
    ...deals.get(position),
    ...retrievals.get(position),
  }));
  return { span, periodMs, periods };
}

function startOf(span: Span, now: number): number {
  const { periodMs, length } = PERIODS[span];
  return now - ((now - A_MONDAY) % periodMs) - (length - 1) * periodMs;
}

/** The shortest that reaches back to the first thing that the node did. */
async function spanOfAll(db: Database, now: number): Promise<Span> {
  const { rows } = await sql<{ at: Date | null }>`
    select least((select min(at) from stat_events where scope = 0), (select min(minute) from retrieval_counts)) as at
  `.execute(db);
  const earliest = rows[0]?.at?.getTime() ?? now;
  return SPANS.find((span) => startOf(span, now) <= earliest) ?? "year";
}
