// Reads what is known of providers, faded to the present.
import { sql } from "kysely";
import type { Database } from "../../store/database.ts";
import type { ReputationTable, Tally } from "../../store/tables/reputation.ts";
import type { ReputationSettings } from "../settings.ts";
import { byRank, type Placing, tierOf } from "./order.ts";
import { type DealHistory, NO_DEALS, type Parts, partsOf, scoreOf } from "./score.ts";
import { fade, NO_RESULTS } from "./tally.ts";

export interface Standing extends Placing, Pick<ReputationTable, "avoidedAt" | "failedAt" | "failure"> {
  parts: Parts;
  tally: Tally;
  deals: DealHistory;
}

/** By then a result has a millionth of its weight. */
const HALF_LIVES_READ = 20;

/** One for each of the providers, known or not, the best first: by one site's pings, or by each one's nearest site's. */
export async function readStandings(
  db: Database,
  ids: number[],
  { scoreHalfLifeMs }: ReputationSettings,
  site?: string,
): Promise<Standing[]> {
  const now = new Date();
  const isWanted = site === undefined ? sql`ping_ms = providers.ping_ms` : sql`site = ${site}`;
  const [{ rows }, histories] = await Promise.all([
    sql<Omit<ReputationTable, "provider"> & Pick<Placing, "id" | "pingMs" | "tier">>`
      select id, seen.ping_ms, seen.tier, tally, tallied_at, avoided_at, failed_at, failure
      from unnest(${ids}::bigint[]) as wanted (id) left join providers using (id) left join reputations on provider = id
        left join lateral (select * from site_pings where provider = id and ${isWanted} limit 1) as seen on true
    `.execute(db),
    readDealHistories(db, ids, scoreHalfLifeMs),
  ]);
  const standings = rows.map((row) => {
    const { id, pingMs, avoidedAt, failedAt, failure } = row;
    const tally = tallyAt(row, now, scoreHalfLifeMs);
    const deals = histories.get(id) ?? NO_DEALS;
    const parts = partsOf(tally, deals);
    const tier = pingMs === null ? null : (row.tier ?? tierOf(pingMs));
    const placing = { id, pingMs, tier, score: scoreOf(parts), isAvoided: avoidedAt !== null };
    return { ...placing, parts, tally, deals, avoidedAt, failedAt, failure };
  });
  return standings.sort(byRank);
}

export async function readAvoided(db: Database): Promise<Set<number>> {
  const rows = await db.selectFrom("reputations").select("provider").where("avoidedAt", "is not", null).execute();
  return new Set(rows.map(({ provider }) => provider));
}

export function tallyAt(
  { tally, talliedAt }: Pick<ReputationTable, "tally" | "talliedAt">,
  now: Date,
  halfLifeMs: number,
): Tally {
  return tally && talliedAt ? fade(tally, now.getTime() - talliedAt.getTime(), halfLifeMs) : NO_RESULTS;
}

async function readDealHistories(db: Database, ids: number[], halfLifeMs: number): Promise<Map<number, DealHistory>> {
  const since = new Date(Math.max(0, Date.now() - HALF_LIVES_READ * halfLifeMs));
  const halfLives = sql`1000 * extract(epoch from now() - at)::float8 / ${halfLifeMs}`;
  // Postgres takes a power that is too small to hold for an error.
  const weight = sql`power(0.5, least(greatest(${halfLives}, 0), ${HALF_LIVES_READ}))`;
  const { rows } = await sql<{ provider: number; kind: keyof DealHistory; count: number }>`
    select provider, kind, sum(${weight}) as count from deal_results
    where provider = any(${ids}::bigint[]) and at > ${since} group by provider, kind
    union all
    select provider, state, count(*) from deals
    where provider = any(${ids}::bigint[]) and state in ('active', 'faulty') group by provider, state
  `.execute(db);
  const histories = new Map<number, DealHistory>();
  for (const { provider, kind, count } of rows) {
    histories.set(provider, { ...(histories.get(provider) ?? NO_DEALS), [kind]: count });
  }
  return histories;
}
