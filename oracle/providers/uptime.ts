// How often each provider has answered of late.
import { sql } from "kysely";
import { UPTIME_DAYS } from "../../client/limits.ts";
import type { Database } from "../../store/database.ts";

const WINDOW_START = sql<Date>`now() - ${sql.lit(UPTIME_DAYS)} * interval '1 day'`;

/** For a row of the providers' table. Each hour weighs the same, however often the provider was asked in it. */
export const UPTIME = sql<number | null>`(
  select avg(answered::float8 / taken) from provider_samples where provider = providers.id and hour >= ${WINDOW_START}
)`;

export async function recordSample(db: Database, provider: number, hasAnswered: boolean): Promise<void> {
  await db
    .insertInto("providerSamples")
    .values({ provider, hour: sql`date_trunc('hour', now())`, taken: 1, answered: Number(hasAnswered) })
    .onConflict((conflict) =>
      conflict.columns(["provider", "hour"]).doUpdateSet({
        taken: sql`provider_samples.taken + 1`,
        answered: sql`provider_samples.answered + excluded.answered`,
      }),
    )
    .execute();
}

export async function forgetOldSamples(db: Database): Promise<void> {
  await db.deleteFrom("providerSamples").where("hour", "<", WINDOW_START).execute();
}
