// Each site keeps its own pings. A provider's row has its terms, and the ping of the site that is nearest to it.
import { type RawBuilder, sql } from "kysely";
import type { Database } from "../../store/database.ts";
import type { OracleContext } from "../context.ts";
import { tierAfter } from "../reputation/order.ts";
import type { KnownProvider, Provider } from "./rank.ts";

export type Measured = Pick<Provider, "pingMs" | "problem"> & Partial<Omit<Provider, "id" | "sampledAt">>;

/** After so many sample ages, a site is taken to have stopped pinging. */
const AGES_TRUSTED = 2;

/** Gives the provider as this node's site has just found it. */
export async function recordPing(
  { db, node: { site }, settings }: OracleContext,
  id: number,
  measured: Measured,
): Promise<KnownProvider> {
  const { pingMs, problem } = measured;
  const sampledAt = new Date();
  return db.transaction().execute(async (trx) => {
    // Locks the row, since several sites may be at it.
    await recordTerms(trx, id, { id });
    const pings = await trx.selectFrom("sitePings").selectAll().where("provider", "=", id).execute();
    const last = pings.find((ping) => ping.site === site) ?? { tier: null, pingMs: null };
    const own = { pingMs, problem, sampledAt, tier: pingMs === null ? last.tier : tierAfter(last, pingMs) };
    await trx
      .insertInto("sitePings")
      .values({ site, provider: id, ...own })
      .onConflict((conflict) => conflict.columns(["provider", "site"]).doUpdateSet(own))
      .execute();

    const since = Date.now() - AGES_TRUSTED * settings.sampleAgeMs;
    const elsewhere = pings.filter((ping) => ping.site !== site && ping.sampledAt.getTime() > since);
    const least = Math.min(...[own, ...elsewhere].map((ping) => ping.pingMs ?? Infinity));
    // One site's broken way to a provider takes nothing from what the others know.
    const known = least === Infinity ? measured : { ...(pingMs !== null && measured), pingMs: least, problem: null };
    return { ...(await recordTerms(trx, id, { ...known, sampledAt })), ...measured };
  });
}

export function recordTerms(db: Database, id: number, terms: Partial<Provider>): Promise<KnownProvider> {
  return db
    .insertInto("providers")
    .values({ id, ...terms })
    .onConflict((conflict) => conflict.column("id").doUpdateSet(terms))
    .returningAll()
    .executeTakeFirstOrThrow();
}

/** The providers' table as one site sees it. One that the site has not sampled has no ping. */
export function providersAt(site: string): RawBuilder<KnownProvider> {
  return sql<KnownProvider>`(
    select id, owner, price, min_piece_size, max_piece_size, country, seen.ping_ms, seen.problem, seen.sampled_at
    from providers left join site_pings as seen on provider = id and site = ${site}
  )`;
}
