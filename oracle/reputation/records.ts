// Writes results into providers' reputations. Several processes may do so at once.
import { type RawBuilder, sql, type Updateable } from "kysely";
import type { Database } from "../../store/database.ts";
import type { ReputationTable } from "../../store/tables/reputation.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { liveOrders } from "../aggregate/records.ts";
import { TASK } from "../context.ts";
import { printable } from "../providers/replies.ts";
import type { Outcome } from "../retrieve/attempt.ts";
import type { ReputationSettings } from "../settings.ts";
import { tallyAt } from "./standings.ts";
import { strainAfter, type Verdict } from "./strain.ts";
import { type Batch, withBatch, withProbe } from "./tally.ts";

type Change = Updateable<ReputationTable>;

/** Requests that were made for clients, with the reason for the last that failed. */
export async function recordBatch(
  db: Database,
  provider: number,
  { batch, failure }: { batch: Batch; failure?: string },
  { scoreHalfLifeMs }: ReputationSettings,
): Promise<void> {
  await amend(db, provider, (row, now) => {
    const sinceLastMs = now.getTime() - (row.servedAt?.getTime() ?? -Infinity);
    const tally = withBatch(tallyAt(row, now, scoreHalfLifeMs), batch, sinceLastMs, scoreHalfLifeMs);
    return { tally, talliedAt: now, servedAt: now, ...failureOf(failure, now) };
  });
}

/** Says so if the provider is avoided from now on, or no longer is. */
export function recordProbe(
  db: Database,
  provider: number,
  outcome: Outcome,
  verdict: Verdict,
  settings: ReputationSettings,
): Promise<"avoided" | "back" | undefined> {
  return amend(db, provider, (row, now) => {
    const tally = tallyAt(row, now, settings.scoreHalfLifeMs);
    return {
      tally: verdict === "excused" ? tally : withProbe(tally, outcome),
      talliedAt: now,
      ...strainAfter(row, verdict, now, settings),
      ...failureOf(outcome.ok ? undefined : outcome.reason, now),
    };
  });
}

/** Clears the strain of the providers whose rows meet a condition, and gives those that were avoided. */
export async function forgive(db: Database, condition: RawBuilder<boolean> = sql`true`): Promise<number[]> {
  const strained = db.selectFrom("reputations").select("provider").where("strainMs", "is not", null).where(condition);
  const back: number[] = [];
  for (const { provider } of await strained.execute()) {
    if (await amend(db, provider, () => ({ strainMs: null, avoidedAt: null }))) back.push(provider);
  }
  return back;
}

function failureOf(reason: string | undefined, now: Date): Change {
  return reason === undefined ? {} : { failedAt: now, failure: printable(reason) };
}

function amend(
  db: Database,
  provider: number,
  changeOf: (row: ReputationTable, now: Date) => Change,
): Promise<"avoided" | "back" | undefined> {
  return db.transaction().execute(async (trx) => {
    // The update changes nothing, and locks the row.
    const row = await trx
      .insertInto("reputations")
      .values({ provider })
      .onConflict((conflict) => conflict.column("provider").doUpdateSet({ provider }))
      .returningAll()
      .executeTakeFirstOrThrow();
    const change = changeOf(row, new Date());
    await trx.updateTable("reputations").set(change).where("provider", "=", provider).execute();
    const { avoidedAt = row.avoidedAt } = change;
    if ((avoidedAt === null) === (row.avoidedAt === null)) return undefined;
    await replan(trx, provider);
    return avoidedAt === null ? "back" : "avoided";
  });
}

/** Wakes the aggregates for which the provider's deals have stopped or started to count, and those that it might now take. */
async function replan(trx: Database, provider: number): Promise<void> {
  const held = trx
    .selectFrom("deals")
    .select("aggregateId")
    .where("provider", "=", provider)
    .where("state", "not in", ["ended", "failed"]);
  const aggregates = await trx
    .selectFrom("aggregates")
    .select("id")
    .where((eb) => eb("id", "in", held).or("reason", "is not", null))
    .where((eb) => eb.exists(liveOrders(trx, eb.ref("aggregates.id"))))
    .execute();
  const ids = aggregates.map(({ id }) => id);
  await wake(trx, TASK.aggregate, ids);
}
