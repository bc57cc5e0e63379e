// What people are told about the providers that the oracle may use.
import { type RawBuilder, sql } from "kysely";
import { actorName } from "../../chain/networks.ts";
import type { ProviderSort } from "../../client/limits.ts";
import type { ProviderStatus } from "../../client/schemas.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import type { Database } from "../../store/database.ts";
import type { Paging } from "../../store/paging.ts";
import { wakeShortAggregates } from "../aggregate/records.ts";
import type { OracleContext } from "../context.ts";
import { SHOWN_STATES } from "../deals/describe.ts";
import { describeStanding } from "../reputation/describe.ts";
import { readStandings, type Standing } from "../reputation/standings.ts";
import { providersAt } from "./pings.ts";
import { allowedRows } from "./rank.ts";
import { uptimeAt } from "./uptime.ts";

export interface ProviderQuery extends Paging {
  id?: number;
  /** Whose pings count. This node's, if none is named. */
  site?: string;
  countries?: string[];
  answering?: boolean;
  maxPingMs?: number;
  maxPrice?: bigint;
  minUptime?: number;
  pieceSize?: number;
  sort?: ProviderSort;
  order?: "asc" | "desc";
}

type DealCounts = ProviderStatus["deals"];

/** What each sort goes by, and the direction that puts the best first. */
const SORTS: Record<ProviderSort, [RawBuilder<unknown>, "asc" | "desc"]> = {
  rank: [sql`ranking.rank`, "asc"],
  score: [sql`ranking.score`, "desc"],
  ping: [sql`ping_ms`, "asc"],
  price: [sql`price`, "asc"],
  uptime: [sql`uptime`, "desc"],
  deals: [sql`(select count(*) from deals where provider = providers.id and state = 'active')`, "desc"],
  id: [sql`id`, "asc"],
};

/** One that awaits its first sample has only its ID. Those that lack what is sorted by come last. */
export async function listProviders(context: OracleContext, query: ProviderQuery): Promise<ProviderStatus[]> {
  const { db, chainId } = context;
  const { id, countries, answering, maxPingMs, maxPrice, minUptime, pieceSize, sort = "ping", order } = query;
  const { site = context.node.site } = query;
  if (site !== context.node.site) await checkSite(db, site);
  const uptime = uptimeAt(site);
  const standings = await rankAll(context, site);
  const [ranked, scores] = [standings.map((each) => each.id), standings.map((each) => each.score)];
  const ranking = sql<{ provider: number; rank: number }>`(
    select * from unnest(${ranked}::bigint[], ${scores}::float8[]) with ordinality as placed (provider, score, rank)
  )`;
  let matching = db
    .selectFrom(providersAt(site).as("providers"))
    .innerJoin(ranking.as("ranking"), "ranking.provider", "providers.id")
    .selectAll("providers")
    .select(["rank", uptime.as("uptime")]);
  if (id !== undefined) matching = matching.where("id", "=", id);
  if (countries) matching = matching.where("country", "in", countries);
  if (answering !== undefined) matching = matching.where("pingMs", answering ? "is not" : "is", null);
  if (maxPingMs !== undefined) matching = matching.where("pingMs", "<=", maxPingMs);
  if (maxPrice !== undefined) matching = matching.where("price", "<=", String(maxPrice));
  if (minUptime !== undefined) matching = matching.where(uptime, ">=", minUptime);
  if (pieceSize !== undefined) {
    matching = matching.where("minPieceSize", "<=", pieceSize).where("maxPieceSize", ">=", pieceSize);
  }
  const [key, bestFirst] = SORTS[sort];
  const providers = await matching
    .orderBy(key, (by) => by[order ?? bestFirst]().nullsLast())
    .orderBy("pingMs")
    .orderBy("id")
    .limit(query.limit)
    .offset(query.offset)
    .execute();

  const ids = providers.map((provider) => provider.id);
  const dealsOf = await countDeals(db, ids);
  return providers.map(({ owner, sampledAt, ...provider }) => ({
    ...provider,
    id: actorName(provider.id, chainId),
    site,
    owner: owner === null ? null : actorName(owner, chainId),
    sampledAt: sampledAt?.toISOString() ?? null,
    deals: dealsOf(provider.id),
    ...describeStanding(standings[provider.rank - 1] as Standing),
  }));
}

export async function showProvider(context: OracleContext, id: number, site?: string): Promise<ProviderStatus> {
  const [provider] = await listProviders(context, { id, site, limit: 1, offset: 0 });
  if (provider) return provider;
  const name = actorName(id, context.chainId);
  throw new HoldfastError("not-found", `${name} is not among the providers that this node may use.`);
}

/** Deals that there are stay, and count. Content that waits for a provider in that country looks again. */
export async function labelProvider(
  context: OracleContext,
  id: number,
  country: string | null,
): Promise<ProviderStatus> {
  const provider = await showProvider(context, id);
  await context.db.updateTable("providers").set({ country }).where("id", "=", id).execute();
  await wakeShortAggregates(context.db);
  return { ...provider, country };
}

/** A provider's rank is among all that the oracle may use, whatever a listing leaves out. */
async function rankAll({ db, settings }: OracleContext, site: string): Promise<Standing[]> {
  const allowed = await db.selectFrom("providers").select("id").where(allowedRows(settings)).execute();
  const ids = allowed.map(({ id }) => id);
  return readStandings(db, ids, settings, site);
}

async function checkSite(db: Database, site: string): Promise<void> {
  if (await db.selectFrom("sitePings").select("site").where("site", "=", site).limit(1).executeTakeFirst()) return;
  throw new HoldfastError("not-found", `No site named ${quote(site)} has pinged any provider.`);
}

async function countDeals(db: Database, ids: number[]): Promise<(id: number) => DealCounts> {
  const rows = await db
    .selectFrom("deals")
    .select((eb) => ["provider", "state", eb.fn.countAll<number>().as("count")])
    .where(sql<boolean>`provider = any(${ids}::bigint[])`)
    .groupBy(["provider", "state"])
    .execute();
  const byProvider = Map.groupBy(rows, ({ provider }) => provider);
  return (id) => {
    const counts = { proposed: 0, published: 0, active: 0, faulty: 0, ended: 0, failed: 0 };
    for (const { state, count } of byProvider.get(id) ?? []) counts[SHOWN_STATES[state]] += count;
    return counts;
  };
}
