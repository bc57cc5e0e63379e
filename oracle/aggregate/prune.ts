// Takes what nobody wants any more out of a filling that is not closed.
import { sql } from "kysely";
import type { Database } from "../../store/database.ts";
import { SERVED_STATES } from "../orders/records.ts";
import { type Aggregate, findAggregate } from "./records.ts";

/** Whether some order has ended since the filling was last pruned. */
export async function hasLeavers(db: Database, aggregateId: number): Promise<boolean> {
  const leaver = await db
    .selectFrom("orderPieces")
    .innerJoin("orders", "orders.id", "orderPieces.orderId")
    .select("orders.id")
    .where("aggregateId", "=", aggregateId)
    .where("orders.state", "not in", SERVED_STATES)
    .limit(1)
    .executeTakeFirst();
  return leaver !== undefined;
}

/** Gives the filling as it is afterwards, or nothing if it was left empty and is deleted. The buckets must be locked. */
export async function pruneFilling(trx: Database, id: number): Promise<Aggregate | undefined> {
  const filling = await findAggregate(trx, id);
  if (!filling || filling.state === "closed") return filling;
  await trx
    .updateTable("orderPieces")
    .from("orders")
    .set({ aggregateId: null })
    .whereRef("orders.id", "=", "orderPieces.orderId")
    .where("aggregateId", "=", id)
    .where("orders.state", "not in", SERVED_STATES)
    .execute();
  const { rows } = await sql<{ size: number; count: number }>`
    with gone as (
      delete from aggregate_pieces as member
      where aggregate_id = ${id} and not exists (
        select from order_pieces where aggregate_id = ${id} and piece_id = member.piece_id
      )
      returning piece_id
    )
    select coalesce(sum(size), 0)::bigint as size, count(*) from gone join pieces on pieces.id = piece_id
  `.execute(trx);
  const { size = 0, count = 0 } = rows[0] ?? {};
  if (count === 0) return filling;
  if (count === filling.pieceCount) {
    await trx.deleteFrom("aggregates").where("id", "=", id).execute();
    return undefined;
  }
  const sums = { usedSize: filling.usedSize - size, pieceCount: filling.pieceCount - count };
  await trx.updateTable("aggregates").set(sums).where("id", "=", id).execute();
  return { ...filling, ...sums };
}

/** Before the buckets' lock. Another node may be laying the filling out, with its pieces' rows locked. */
export async function lockLayout(trx: Database, id: number): Promise<void> {
  await sql`select pg_advisory_xact_lock(hashtextextended(${`layout ${id}`}, 0))`.execute(trx);
}
