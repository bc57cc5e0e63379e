// Joins orders to the deals that were made for them after the backup.
import { sql } from "kysely";
import { hexToBytes } from "viem";
import { parseCid } from "../../formats/cid.ts";
import { isPieceCid } from "../../formats/piece.ts";
import { DROPPED_CALL } from "../../store/backup/mark.ts";
import type { Database } from "../../store/database.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { lockBuckets, placePieces } from "../aggregate/buckets.ts";
import { isDenied } from "../aggregate/denied.ts";
import { type OracleContext, TASK } from "../context.ts";
import { addPieces, piecesOf, readOrder, requestOf, SERVED_STATES } from "../orders/records.ts";

/** An order whose acceptance the restore dropped is judged again, unless the chain shows it accepted. */
export async function reopenAcceptances(db: Database): Promise<void> {
  await sql`
    update orders set call_key = null
    where state = 'pinned' and call_key in (select key from outbox_calls where reason = ${DROPPED_CALL})
  `.execute(db);
}

/** No filling may close, and nothing be collected, until this is through. It is safe to repeat. */
export async function relinkOrders(context: OracleContext, backedUpAt: Date, signal: AbortSignal): Promise<void> {
  const { db } = context;
  const { rows } = await sql<{ id: number }>`
    select orders.id from orders left join chain_requests on chain_requests.id = request_id
    where orders.replicas > 0 and (
      (phase = 'accepted' and state in ('queued', 'pinning', 'pinned', 'failed')) or (source = 'upload' and state = 'pinned')
    ) order by orders.id
  `.execute(db);
  for (const { id } of rows) {
    signal.throwIfAborted();
    await pinAsAccepted(db, id);
    const [order, pieces] = [await readOrder(db, id), await piecesOf(db, id)];
    const pieceIds = pieces.map(({ pieceId }) => pieceId);
    if (order.state === "pinned" && !(await isDenied(context, pieceIds))) await placePieces(context, order, pieces);
    await wake(db, TASK.order, id);
  }
  await moveToLostDeals(db, backedUpAt);
}

/** The chain says which pieces a request was accepted with. Its origins may be gone, and the pin have failed for that. */
async function pinAsAccepted(db: Database, id: number): Promise<void> {
  await db.transaction().execute(async (trx) => {
    const order = await trx.selectFrom("orders").selectAll().where("id", "=", id).forUpdate().executeTakeFirstOrThrow();
    const request = await requestOf(trx, order);
    if (!request || order.cid === "" || (await piecesOf(trx, id)).length > 0) return;
    const contentRoot = isPieceCid(parseCid(order.cid)) ? null : order.cid;
    const pieces: { id: number }[] = [];
    for (const { root, size } of request.pieces) {
      const piece = await trx
        .selectFrom("pieces")
        .select("id")
        .where("root", "=", hexToBytes(root))
        .where("size", "=", size)
        .where("disposal", "is", null)
        .$if(contentRoot !== null, (query) => query.where("contentRoot", "=", order.cid))
        .orderBy("id")
        .executeTakeFirst();
      if (!piece) return;
      pieces.push(piece);
    }
    if (contentRoot !== null) {
      await trx
        .insertInto("shards")
        .values(
          pieces.map((piece, position) => ({ contentRoot, shardSize: order.shardSize, position, pieceId: piece.id })),
        )
        .onConflict((conflict) => conflict.doNothing())
        .execute();
    }
    await trx.updateTable("orders").set({ state: "pinned", reason: null, contentRoot }).where("id", "=", id).execute();
    await addPieces(trx, id, pieces);
  });
}

/** A piece goes to the aggregate that its request is bound to or, if its own has no deal, to a lost one that has it. */
async function moveToLostDeals(db: Database, backedUpAt: Date): Promise<void> {
  const liveDeals = (aggregate: string): ReturnType<typeof sql> =>
    sql`from deals where deals.aggregate_id = ${sql.ref(aggregate)} and deals.state not in ('ended', 'failed')`;
  await db.transaction().execute(async (trx) => {
    await lockBuckets(trx);
    const { rows } = await sql<{ orderId: number; fromId: number; toId: number }>`
      with choice as (
        select distinct on (own.order_id, own.position) own.order_id, own.position, own.aggregate_id as from_id, target.id as to_id
        from order_pieces as own join orders on orders.id = own.order_id
          left join chain_requests on chain_requests.id = orders.request_id
          join aggregate_pieces as member on member.piece_id = own.piece_id
          join aggregates as target on target.id = member.aggregate_id,
          lateral (select exists (
            select from jsonb_array_elements(slots) as slot
              join chain_replicas on chain_replicas.id = (slot->'holdings'->own.position->>'replicaId')::bigint
            where chain_replicas.root = target.root
          ) as is_bound, not exists (select ${liveDeals("own.aggregateId")}) as lacks_deals) as facts
        where orders.state = any(${SERVED_STATES}::text[]) and own.aggregate_id is not null
          and exists (select ${liveDeals("target.id")})
          and (
            (is_bound and (lacks_deals or orders.created_at > ${backedUpAt}))
            or (lacks_deals and target.id in (select aggregate_id from restore_aggregates))
          )
          and (orders.countries = '{}' or not exists (
            select ${liveDeals("target.id")}
              and coalesce((select country from providers where id = deals.provider), '') <> all(orders.countries)
          ))
        order by own.order_id, own.position, is_bound desc, target.id = own.aggregate_id desc, target.id desc
      )
      update order_pieces set aggregate_id = to_id from choice
      where order_pieces.order_id = choice.order_id and order_pieces.position = choice.position and to_id <> from_id
      returning choice.order_id, from_id, to_id
    `.execute(trx);
    // So that repairs keep to the countries and the bucket that its orders name.
    await sql`
      update aggregates set (bucket_id, countries) = (
        select bucket_id, countries from order_pieces join orders on orders.id = order_id
        where aggregate_id = aggregates.id order by cardinality(countries) desc, bucket_id nulls first limit 1
      )
      where id = any(${rows.map(({ toId }) => toId)}::bigint[]) and id in (select aggregate_id from restore_aggregates)
    `.execute(trx);
    await wake(
      trx,
      TASK.order,
      rows.map(({ orderId }) => orderId),
    );
    await wake(
      trx,
      TASK.aggregate,
      rows.flatMap(({ fromId, toId }) => [fromId, toId]),
    );
  });
}
