// How often each provider has answered of late.
import { type RawBuilder, sql } from "kysely";
import { UPTIME_DAYS } from "../../client/limits.ts";
import type { Database } from "../../store/database.ts";

const WINDOW_START = sql<Date>`now() - ${sql.lit(UPTIME_DAYS)} * interval '1 day'`;

/** For a row of the providers' table. Each hour weighs the same, however often the provider was asked in it. */
export function uptimeAt(site?: string): RawBuilder<number | null> {
  return sql`(
    select avg(answered::float8 / taken) from provider_samples
    where provider = providers.id and hour >= ${WINDOW_START} and ${site === undefined ? sql`true` : sql`site = ${site}`}
  )`;
}

export const UPTIME = uptimeAt();

export async function recordSample(db: Database, provider: number, site: string, hasAnswered: boolean): Promise<void> {
  await db
    .insertInto("providerSamples")
    .values({ provider, site, hour: sql`date_trunc('hour', now())`, taken: 1, answered: Number(hasAnswered) })
    .onConflict((conflict) =>
      conflict.columns(["provider", "site", "hour"]).doUpdateSet({
        taken: sql`provider_samples.taken + 1`,
        answered: sql`provider_samples.answered + excluded.answered`,
      }),
    )
    .execute();
}

export async function forgetOldSamples(db: Database): Promise<void> {
  await db.deleteFrom("providerSamples").where("hour", "<", WINDOW_START).execute();
}
