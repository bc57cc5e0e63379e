import { sql } from "kysely";
import { indexCapacity, indexStart } from "../../formats/aggregate/index.ts";
import { MAX_DEAL_EPOCHS, MIN_DEAL_EPOCHS } from "../../formats/deals/policy.ts";
import { EPOCHS_PER_DAY } from "../../formats/units.ts";
import type { Database } from "../../store/database.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { type OracleContext, TASK } from "../context.ts";
import { type Order, type OrderPiece, updateOrder } from "../orders/records.ts";
import type { OracleSettings } from "../settings.ts";
import { damagedPieces } from "./records.ts";

/** Orders whose terms differ by less than this share buckets. */
const TERM_STEP = 30 * EPOCHS_PER_DAY;

/** The length of the deals for an order. No deal may end more than the longest term from now. */
export function dealTerm(duration: number, { startDelay }: OracleSettings): number {
  const longest = MAX_DEAL_EPOCHS - startDelay - EPOCHS_PER_DAY;
  return Math.min(longest, Math.max(MIN_DEAL_EPOCHS, Math.ceil(duration / TERM_STEP) * TERM_STEP));
}

/** Keeps others from filling or closing any bucket until the transaction ends. */
export async function lockBuckets(trx: Database): Promise<void> {
  await sql`select pg_advisory_xact_lock(hashtext('buckets'))`.execute(trx);
}

/** Puts each piece of an order into exactly one aggregate, and moves the order on, all or nothing. */
export async function placePieces(context: OracleContext, order: Order, pieces: OrderPiece[]): Promise<void> {
  const term = dealTerm(order.duration, context.settings);
  await context.db.transaction().execute(async (trx) => {
    await lockBuckets(trx);
    if (!(await updateOrder(trx, order, { state: "dealing", reason: null }))) return;
    for (const piece of pieces) {
      const aggregateId =
        (await aggregateHolding(trx, piece, order, term, context.indexer.headEpoch())) ??
        (await addToBucket(trx, piece, order.replicas, term, context.settings));
      await trx
        .updateTable("orderPieces")
        .set({ aggregateId })
        .where("orderId", "=", order.id)
        .where("position", "=", piece.position)
        .execute();
      await wake(trx, TASK.aggregate, aggregateId);
    }
  });
}

/** The same content twice is stored once, if the deals that it has or will get last long enough. */
async function aggregateHolding(
  trx: Database,
  piece: OrderPiece,
  { replicas }: Order,
  term: number,
  epoch: number,
): Promise<number | undefined> {
  const found = await trx
    .selectFrom("aggregatePieces")
    .innerJoin("aggregates", "aggregates.id", "aggregatePieces.aggregateId")
    .select("aggregates.id")
    .where("pieceId", "=", piece.pieceId)
    .where(sql<boolean>`coalesce(covered_until, ${epoch} + term) >= ${epoch + term}`)
    // More copies of a whole aggregate pay off only for a piece that is most of it, and that needs them as long.
    .where(sql<boolean>`(replicas >= ${replicas} or (used_size <= ${2 * piece.size} and term = ${term}))`)
    .where((eb) => eb.not(eb.exists(damagedPieces(trx, eb.ref("aggregates.id")))))
    .orderBy("aggregates.id", "desc")
    .executeTakeFirst();
  return found?.id;
}

async function addToBucket(
  trx: Database,
  piece: OrderPiece,
  replicas: number,
  term: number,
  { maxAggregateSize, bucketAgeMs }: OracleSettings,
): Promise<number> {
  let bucket = await trx
    .selectFrom("aggregates")
    .select(["id", "usedSize", "pieceCount"])
    .where("state", "=", "open")
    .where("replicas", "=", replicas)
    .where("term", "=", term)
    .executeTakeFirst();
  // Pieces are laid out largest first, which leaves no gaps, so sums decide what fits.
  const hasRoom = ({ usedSize, pieceCount }: { usedSize: number; pieceCount: number }): boolean =>
    usedSize + piece.size <= indexStart(maxAggregateSize) && pieceCount < indexCapacity(maxAggregateSize);
  if (bucket && !hasRoom(bucket)) {
    await trx.updateTable("aggregates").set({ state: "full" }).where("id", "=", bucket.id).execute();
    await wake(trx, TASK.aggregate, bucket.id);
    bucket = undefined;
  }
  bucket ??= await trx
    .insertInto("aggregates")
    .values({ state: "open", replicas, term, closesAt: new Date(Date.now() + bucketAgeMs) })
    .returning(["id", "usedSize", "pieceCount"])
    .executeTakeFirstOrThrow();

  await trx.insertInto("aggregatePieces").values({ aggregateId: bucket.id, pieceId: piece.pieceId }).execute();
  await trx
    .updateTable("aggregates")
    .set({ usedSize: bucket.usedSize + piece.size, pieceCount: bucket.pieceCount + 1 })
    .where("id", "=", bucket.id)
    .execute();
  return bucket.id;
}
