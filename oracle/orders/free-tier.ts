import { sql } from "kysely";
import type { Database } from "../../store/database.ts";
import type { OracleContext } from "../context.ts";
import type { Order } from "./records.ts";

/** Holds other orders off until the transaction ends, so that no two take the same room. */
export async function lockFreeTier(trx: Database): Promise<void> {
  await sql`select pg_advisory_xact_lock(hashtext('free tier'))`.execute(trx);
}

/** The padded bytes of the free tier that this order, or a new one of this requester, could still take. */
export async function freeRoomFor(
  db: Database,
  { settings, indexer }: OracleContext,
  { id = 0, requester }: Pick<Order, "requester"> & { id?: number },
): Promise<number> {
  const { own, total } = await db
    .selectFrom("orders")
    .select([
      sql<number>`coalesce(sum(free_bytes) filter (where requester = ${requester}), 0)::bigint`.as("own"),
      sql<number>`coalesce(sum(free_bytes), 0)::bigint`.as("total"),
    ])
    .where("freeBytes", ">", 0)
    .where("freeUntil", ">", indexer.indexedEpoch())
    .where("id", "!=", id)
    .executeTakeFirstOrThrow();
  return Math.max(0, Math.min(settings.freeSize - own, settings.freeTotal - total));
}
