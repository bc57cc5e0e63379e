// Figures over a range of days, from the recorded events.
import { type RawBuilder, sql } from "kysely";
import type { Figures, StatsQuery } from "../../client/stats-schemas.ts";
import type { Database } from "../../store/database.ts";
import type { StatKind } from "../../store/tables/stats.ts";
import type { Range } from "./range.ts";

/** The scope of the events that count for the whole node. */
const NODE = 0;

const only = (kind: StatKind): RawBuilder<unknown> => sql`filter (where kind = ${sql.lit(kind)})`;
const count = (kind: StatKind): RawBuilder<number> => sql`count(*) ${only(kind)}`;
const bytes = (kind: StatKind): RawBuilder<number> => sql`coalesce(sum(bytes) ${only(kind)}, 0)::bigint`;
const median = (kind: StatKind): RawBuilder<number | null> =>
  sql`round((percentile_cont(0.5) within group (order by seconds) ${only(kind)})::numeric, 3)::float8`;

const FIGURES: { [Name in keyof Figures]: RawBuilder<Figures[Name]> } = {
  contentsAdded: count("content-added"),
  contentsPinned: count("content-pinned"),
  contentsStored: count("content-stored"),
  contentsFailed: count("content-failed"),
  contentsRemoved: count("content-removed"),
  bytesPinned: bytes("content-pinned"),
  bytesStored: bytes("content-stored"),
  bucketsClosed: count("bucket-closed"),
  dealsProposed: count("deal-proposed"),
  dealsAccepted: count("deal-accepted"),
  dealsFailed: count("deal-failed"),
  dealsActivated: count("deal-active"),
  bytesInDeals: bytes("deal-active"),
  secondsToActivate: median("deal-active"),
  secondsToDeal: median("content-stored"),
  activeProjects: sql`count(distinct project_id) ${only("content-added")}`,
};
const COLUMNS = sql.join(Object.entries(FIGURES).map(([name, figure]) => sql`${figure} as ${sql.ref(name)}`));

export const NO_EVENTS = Object.fromEntries(
  Object.keys(FIGURES).map((name) => [name, name.startsWith("seconds") ? null : 0]),
) as Figures;

export async function totalsOf(db: Database, projectId: number | undefined, range: Range): Promise<Figures> {
  const { rows } = await sql<Figures>`select ${COLUMNS} from ${eventsOf(projectId, range)}`.execute(db);
  return rows[0] ?? NO_EVENTS;
}

/** By a period's first day, or by a provider's ID, in order. One that had no events is left out. */
export async function figuresBy(
  db: Database,
  projectId: number | undefined,
  range: Range,
  by: NonNullable<StatsQuery["by"]>,
): Promise<Map<string, Figures>> {
  const key = by === "provider" ? sql`provider` : sql`to_char(date_trunc(${by}, at at time zone 'UTC'), 'YYYY-MM-DD')`;
  const { rows } = await sql<Figures & { key: string | number | null }>`
    select ${key} as key, ${COLUMNS} from ${eventsOf(projectId, range)} group by 1 order by 1
  `.execute(db);
  return new Map(rows.flatMap(({ key, ...figures }) => (key === null ? [] : [[String(key), figures]])));
}

function eventsOf(projectId: number | undefined, { from, to }: Range): RawBuilder<unknown> {
  return sql`
    stat_events where scope = ${projectId ?? NODE}
      and at >= ${from ?? "-infinity"}::date::timestamp at time zone 'UTC'
      and at < (${to}::date + 1)::timestamp at time zone 'UTC'
  `;
}
