import { sql } from "kysely";
import type { BucketClosing } from "../../client/bucket-schemas.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { lockBuckets, placePieces } from "../aggregate/buckets.ts";
import { type OracleContext, TASK } from "../context.ts";
import { piecesOf } from "../orders/records.ts";
import type { Caller } from "../projects/keys.ts";
import { findBucket, inBucket } from "./records.ts";

/**
 * Closes a bucket's open fillings now. One that would be mostly padding, which the operator pays for, closes for a key
 * no sooner than it would in the global bucket.
 */
export async function closeBucket(context: OracleContext, caller: Caller, name: string): Promise<BucketClosing> {
  const { db, settings } = context;
  const isOperator = caller.keyId === null;
  const { id } = await findBucket(db, caller.projectId, name);
  if (id === null && !isOperator) throw new HoldfastError("forbidden", "Only the operator closes the global bucket.");
  await placeLatest(context, id);

  const now = new Date();
  const earliest = sql<Date>`case
    when ${isOperator} or 2 * used_size >= ${settings.minAggregateSize} then ${now}::timestamptz
    else greatest(${now}::timestamptz, created_at + ${settings.bucketAgeMs}::float8 * interval '1 millisecond')
  end`;
  return db.transaction().execute(async (trx) => {
    await lockBuckets(trx);
    const closing = await trx
      .updateTable("aggregates")
      .set({
        closesAt: sql`least(closes_at, ${earliest})`,
        state: sql`case when ${earliest} <= ${now} then 'full' else state end`,
      })
      .where(inBucket(id))
      .where("state", "=", "open")
      .returning(["id", "closesAt"])
      .execute();
    const ids = closing.map((filling) => filling.id);
    await wake(trx, TASK.aggregate, ids);
    return { fillings: closing.map((filling) => ({ ...filling, closesAt: filling.closesAt.toISOString() })) };
  });
}

/** An upload is acknowledged a moment before it is placed, and whoever closes next means to include it. */
async function placeLatest(context: OracleContext, bucketId: number | null): Promise<void> {
  const orders = await context.db
    .selectFrom("orders")
    .selectAll()
    .where(inBucket(bucketId))
    .where((eb) => eb.and({ source: "upload" as const, state: "pinned" as const }))
    .where("replicas", ">", 0)
    .orderBy("id")
    .execute();
  for (const order of orders) await placePieces(context, order, await piecesOf(context.db, order.id));
}
