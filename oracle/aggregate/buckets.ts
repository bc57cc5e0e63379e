// Puts pieces into fillings. A filling is a row of `aggregates`: one bucket's pieces that want the same deals and rest at the same site.
import { type Expression, type ExpressionBuilder, sql, type SqlBool } from "kysely";
import { indexCapacity, indexStart } from "../../formats/aggregate/index.ts";
import { MAX_DEAL_EPOCHS, MIN_DEAL_EPOCHS } from "../../formats/deals/policy.ts";
import { MAIN_SITE } from "../../formats/roles.ts";
import { EPOCHS_PER_DAY } from "../../formats/units.ts";
import { isAny } from "../../store/content/pieces.ts";
import type { Database } from "../../store/database.ts";
import type { DealState } from "../../store/tables/deals.ts";
import type { Tables } from "../../store/tables/index.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { type Bounds, boundsOf, readBucket } from "../buckets/records.ts";
import { type OracleContext, TASK } from "../context.ts";
import { AWAITING_RETURN, SCAN } from "../offload/records.ts";
import { type Order, type OrderPiece, updateOrder } from "../orders/records.ts";
import type { OracleSettings } from "../settings.ts";
import { sitesHolding } from "../sites/holders.ts";
import { type Aggregate, damagedPieces, DENIED_MEMBER, liveOrders } from "./records.ts";

/** What the orders of one filling have in common. */
type Kind = Pick<Aggregate, "bucketId" | "namedProvider" | "countries" | "replicas" | "term">;
type Fill = Pick<Aggregate, "id" | "usedSize" | "pieceCount">;

/** Orders whose terms differ by less than this share fillings. */
const TERM_STEP = 30 * EPOCHS_PER_DAY;

/** The deals that run on when their content is removed. */
const ACCEPTED: DealState[] = ["proposed", "published", "entering", "active"];
const FUNDED: DealState[] = ["approving", "offering", ...ACCEPTED];

/** The length of the deals for an order. No deal may end more than the longest term from now. */
export function dealTerm(duration: number, { startDelay }: OracleSettings): number {
  const longest = MAX_DEAL_EPOCHS - startDelay - EPOCHS_PER_DAY;
  return Math.min(longest, Math.max(MIN_DEAL_EPOCHS, Math.ceil(duration / TERM_STEP) * TERM_STEP));
}

/** Keeps others from filling or closing any bucket until the transaction ends. */
export async function lockBuckets(trx: Database): Promise<void> {
  await sql`select pg_advisory_xact_lock(hashtext('buckets'))`.execute(trx);
}

/**
 * Puts each piece of an order into exactly one aggregate, and moves the order on, all or nothing. Gives false if it must
 * wait for offloaded pieces: one that never came back would cost the rest of its filling their deals.
 */
export async function placePieces(context: OracleContext, order: Order, pieces: OrderPiece[]): Promise<boolean> {
  const { db, settings, indexer } = context;
  const { bucketId, countries, replicas } = order;
  const term = dealTerm(order.duration, settings);
  // Before the lock, for which every bucket waits.
  const sites: string[][] = [];
  for (const { pieceId } of pieces) sites.push(await sitesHolding(db, pieceId));
  return db.transaction().execute(async (trx) => {
    await lockBuckets(trx);
    const bucket = await readBucket(trx, bucketId);
    const kind = { bucketId, namedProvider: bucket.provider, countries, replicas, term };
    if (await needsOffloaded(trx, pieces, kind, indexer.headEpoch())) {
      const isNews = order.reason !== AWAITING_RETURN && (await updateOrder(trx, order, { reason: AWAITING_RETURN }));
      if (isNews) await wake(trx, TASK.reload, SCAN);
      return false;
    }
    if (!(await updateOrder(trx, order, { state: "dealing", reason: null }))) return true;
    const changed: number[] = [];
    for (const [index, piece] of pieces.entries()) {
      const site = sites[index]?.[0] ?? MAIN_SITE;
      const aggregateId =
        (await aggregateHolding(trx, piece, kind, indexer.headEpoch())) ??
        (await addToFilling(trx, piece, { ...kind, site }, boundsOf(bucket, settings), settings, changed));
      await trx
        .updateTable("orderPieces")
        .set({ aggregateId })
        .where("orderId", "=", order.id)
        .where("position", "=", piece.position)
        .execute();
      changed.push(aggregateId);
    }
    // All in one call, which locks the tasks in the order that everybody does.
    await wake(trx, TASK.aggregate, changed);
    return true;
  });
}

/** Whether a piece that is offloaded would have to join a filling. */
async function needsOffloaded(trx: Database, pieces: OrderPiece[], kind: Kind, epoch: number): Promise<boolean> {
  for (const piece of pieces) {
    if (!(await isAny(trx, [piece.pieceId], "offloaded"))) continue;
    if ((await aggregateHolding(trx, piece, kind, epoch)) === undefined) return true;
  }
  return false;
}

/** The same content twice in one bucket is stored once, if the deals that it has or will get meet the new terms. */
async function aggregateHolding(
  trx: Database,
  piece: OrderPiece,
  kind: Kind,
  epoch: number,
): Promise<number | undefined> {
  const { namedProvider, replicas, term } = kind;
  const isMostOfIt = sql<boolean>`used_size <= ${2 * piece.size}`;
  const found = await trx
    .selectFrom("aggregates")
    .select("id")
    .where("id", "in", trx.selectFrom("aggregatePieces").select("aggregateId").where("pieceId", "=", piece.pieceId))
    .where(hasBucketAndCountries(kind))
    .where("namedProvider", "is not distinct from", namedProvider)
    .where(sql<boolean>`coalesce(covered_until, ${epoch} + term) >= ${epoch + term}`)
    // More copies of a whole aggregate pay off only for a piece that is most of it, and that needs them as long.
    .where(sql<boolean>`(replicas >= ${replicas} or (${isMostOfIt} and term = ${term}))`)
    // Pieces that were collected count as damaged too.
    .where((eb) => eb.not(eb.exists(damagedPieces(trx, eb.ref("aggregates.id")))))
    .where("reason", "is distinct from", DENIED_MEMBER)
    .where(sql<boolean>`(reason is null or not ${hasWithheldPiece()})`)
    // One that everybody has left is worth new deals only to a piece that is most of it. Those that it has are paid for.
    .where((eb) =>
      eb.or([
        eb("state", "!=", "closed"),
        eb.exists(liveOrders(trx, eb.ref("aggregates.id"))),
        hasDeals(replicas, ACCEPTED),
        eb.and([isMostOfIt, hasDeals(1, FUNDED)]),
      ]),
    )
    .$if(kind.countries.length > 0, (query) => query.where((eb) => eb.not(hasCopyAbroad(eb))))
    .orderBy("id", "desc")
    .executeTakeFirst();
  return found?.id;
}

function hasBucketAndCountries({ bucketId, countries }: Kind): Expression<SqlBool> {
  return sql`coalesce(bucket_id, 0) = ${bucketId ?? 0} and countries = ${countries}::text[]`;
}

function hasDeals(count: number, states: DealState[]): Expression<SqlBool> {
  return sql`${count} <= (
    select count(distinct owner) from deals
    where aggregate_id = aggregates.id and deals.state = any(${states}::text[])
  )`;
}

/** An aggregate gets no new deals while one of its offloaded pieces fails to come back. */
function hasWithheldPiece(): Expression<SqlBool> {
  return sql`exists (
    select from offloads join pieces on content_root = any(spellings) join aggregate_pieces on piece_id = pieces.id
    where work = 'reloading' and failures > 0 and offloaded and aggregate_id = aggregates.id
  )`;
}

/** A provider's label may have changed since its deal was made. */
function hasCopyAbroad(eb: ExpressionBuilder<Tables, "aggregates">): Expression<SqlBool> {
  return eb.exists(
    eb
      .selectFrom("deals")
      .innerJoin("providers", "providers.id", "deals.provider")
      .select("deals.id")
      .whereRef("deals.aggregateId", "=", "aggregates.id")
      .where("deals.state", "not in", ["ended", "failed"])
      .where(sql<boolean>`coalesce(country, '') <> all(aggregates.countries)`),
  );
}

/** A filling that has no room for the piece becomes full, and is added to `changed`. */
async function addToFilling(
  trx: Database,
  { pieceId, size }: OrderPiece,
  kind: Kind & Pick<Aggregate, "site">,
  bounds: Bounds,
  { maxAggregateSize }: OracleSettings,
  changed: number[],
): Promise<number> {
  let filling = await trx
    .selectFrom("aggregates")
    .select(["id", "usedSize", "pieceCount"])
    .where("state", "=", "open")
    .where("replicas", "=", kind.replicas)
    .where("term", "=", kind.term)
    .where("site", "=", kind.site)
    .where(hasBucketAndCountries(kind))
    .executeTakeFirst();
  // Pieces are laid out largest first, which leaves no gaps, so sums decide what fits.
  const hasRoom = ({ usedSize, pieceCount }: Fill): boolean =>
    usedSize + size <= indexStart(maxAggregateSize) && pieceCount < indexCapacity(maxAggregateSize);
  if (filling && !hasRoom(filling)) {
    await trx.updateTable("aggregates").set({ state: "full" }).where("id", "=", filling.id).execute();
    changed.push(filling.id);
    filling = undefined;
  }
  filling ??= await trx
    .insertInto("aggregates")
    .values({ ...kind, state: "open", closesAt: new Date(Date.now() + bounds.ageMs) })
    .returning(["id", "usedSize", "pieceCount"])
    .executeTakeFirstOrThrow();

  const added = await trx
    .insertInto("aggregatePieces")
    .values({ aggregateId: filling.id, pieceId })
    // It is there already if the filling was passed over for holding a damaged piece.
    .onConflict((conflict) => conflict.doNothing())
    .returning("pieceId")
    .executeTakeFirst();
  if (!added) return filling.id;
  const usedSize = filling.usedSize + size;
  await trx
    .updateTable("aggregates")
    .set({ usedSize, pieceCount: filling.pieceCount + 1, state: usedSize >= bounds.size ? "full" : "open" })
    .where("id", "=", filling.id)
    .execute();
  return filling.id;
}
