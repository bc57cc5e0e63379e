// What the oracle tells people about their content.
import { sql } from "kysely";
import { actorName } from "../chain/networks.ts";
import { describePiece } from "../client/pieces.ts";
import type { ContentStatus, OrderStatus, ReplicaStatus, ShardStatus } from "../client/schemas.ts";
import { spellingsOf } from "../formats/cid.ts";
import { pieceCidV1 } from "../formats/piece.ts";
import type { Database } from "../store/database.ts";
import type { DealState } from "../store/tables/deals.ts";
import type { OrderState } from "../store/tables/oracle.ts";
import type { ContentRef } from "./contents/records.ts";
import type { OracleContext } from "./context.ts";
import type { Order } from "./orders/records.ts";
import { readCall } from "./outbox/calls.ts";

type StatusContext = Pick<OracleContext, "db" | "chainId">;

/** Content is as well off as its best order. */
const BEST_FIRST: OrderState[] = ["stored", "degraded", "dealing", "pinned", "pinning", "queued", "ended", "failed"];
const MAX_ORDERS = 20;

const REPLICA_STATES: Record<Exclude<DealState, "failed">, ReplicaStatus["state"]> = {
  approving: "proposed",
  offering: "proposed",
  proposed: "proposed",
  withdrawing: "proposed",
  published: "published",
  entering: "published",
  active: "active",
  faulty: "faulty",
  ended: "ended",
};

/** The best first. Requests on chain are public; of uploads, a project sees only its own. */
export function ordersFor(db: Database, ref: ContentRef, projectId?: number): Promise<Order[]> {
  const cids = typeof ref === "number" ? [] : spellingsOf(ref);
  const owners = db
    .selectFrom("contents")
    .select("contents.id")
    .where(sql<boolean>`contents.id = orders.id`);
  const visible = projectId === undefined ? owners : owners.where("projectId", "=", projectId);
  return (
    db
      .selectFrom("orders")
      .selectAll()
      .where((eb) =>
        typeof ref === "number" ? eb("id", "=", ref) : eb("cid", "in", cids).or("contentRoot", "in", cids),
      )
      .where((eb) => eb("source", "=", "chain").or(eb.exists(visible)))
      // An upload that only waits for its request comes after that request, which would otherwise fail unseen.
      .orderBy(sql`replicas = 0`)
      .orderBy(sql`array_position(${BEST_FIRST}::text[], state)`)
      .orderBy("id", "desc")
      .limit(MAX_ORDERS)
      .execute()
  );
}

export async function contentStatusOf(
  context: StatusContext,
  ref: ContentRef,
  projectId?: number,
): Promise<ContentStatus | undefined> {
  const found = await ordersFor(context.db, ref, projectId);
  const orders = await Promise.all(found.map((order) => describeOrder(context, order)));
  const [best] = orders;
  if (!best) return undefined;

  const cid = typeof ref === "number" ? best.cid : ref.toString();
  const local = await isLocal(context.db, found[0]?.contentRoot ?? cid);
  const keyOf = ({ provider, aggregate, endEpoch }: ReplicaStatus): string => `${provider} ${aggregate} ${endEpoch}`;
  const replicas = new Map(orders.flatMap((order) => order.replicas).map((replica) => [keyOf(replica), replica]));
  const state = best.state === "ended" ? (local ? "pinned" : "failed") : best.state;
  return { cid, state, reason: best.reason, local, replicas: [...replicas.values()], orders };
}

export async function orderStatusOf(
  context: StatusContext,
  by: "id" | "requestId",
  id: number,
): Promise<OrderStatus | undefined> {
  const order = await context.db.selectFrom("orders").selectAll().where(by, "=", id).executeTakeFirst();
  return order && describeOrder(context, order);
}

/** Whether the node has every block of this content. */
export async function isLocal(db: Database, contentRoot: string): Promise<boolean> {
  const { whole } = await db
    .selectFrom("shards")
    .innerJoin("pieces", "pieces.id", "shards.pieceId")
    .select(sql<boolean | null>`bool_and(not damaged)`.as("whole"))
    .where("shards.contentRoot", "=", contentRoot)
    .executeTakeFirstOrThrow();
  return whole === true;
}

async function describeOrder({ db, chainId }: StatusContext, order: Order): Promise<OrderStatus> {
  const { shards, aggregates } = await shardsOf(db, order.id);
  const deals = await db
    .selectFrom("deals")
    .leftJoin("outboxCalls", "outboxCalls.key", "deals.callKey")
    .selectAll("deals")
    .select(
      sql<string | null>`case when outbox_calls.state in ('queued', 'sent') then outbox_calls.reason end`.as(
        "heldUpBy",
      ),
    )
    .where(sql<boolean>`aggregate_id = any(${[...aggregates.keys()]}::bigint[])`)
    .orderBy("deals.id")
    .execute();

  const replicas: ReplicaStatus[] = [];
  const failedDeals: OrderStatus["failedDeals"] = [];
  for (const { state, protocol, dealId, endEpoch, replicaId, pingMs, ...deal } of deals) {
    const provider = actorName(deal.provider, chainId);
    const aggregate = aggregates.get(deal.aggregateId)?.pieceCid ?? "";
    if (state === "failed") failedDeals.push({ provider, reason: deal.reason ?? "" });
    else
      replicas.push({
        provider,
        state: REPLICA_STATES[state],
        protocol,
        dealId,
        endEpoch,
        replicaId,
        aggregate,
        pingMs,
      });
  }

  const { id, requestId, cid, state, copies, warning, endsAt } = order;
  const holdUps = [
    await acceptanceHoldUp(db, order),
    ...[...aggregates.values()].map(({ reason }) => reason),
    ...deals.map(({ heldUpBy }) => heldUpBy),
  ];
  const holdUp = copies < order.replicas && state !== "failed" && state !== "ended" ? holdUps.find(Boolean) : null;
  const reason = [order.reason, holdUp].filter(Boolean).join(" ") || null;
  return {
    id,
    requestId,
    cid,
    state,
    reason,
    warning,
    endsAt,
    target: order.replicas,
    copies,
    shards,
    replicas,
    failedDeals,
  };
}

async function acceptanceHoldUp(db: Database, { state, callKey }: Order): Promise<string | undefined> {
  return state === "pinned" && callKey !== null ? (await readCall(db, callKey))?.reason : undefined;
}

async function shardsOf(
  db: Database,
  orderId: number,
): Promise<{ shards: ShardStatus[]; aggregates: Map<number, { pieceCid: string; reason: string | null }> }> {
  const rows = await db
    .selectFrom("orderPieces")
    .innerJoin("pieces", "pieces.id", "orderPieces.pieceId")
    .leftJoin("aggregates", "aggregates.id", "orderPieces.aggregateId")
    .leftJoin("aggregatePieces as placed", (join) =>
      join.onRef("placed.aggregateId", "=", "aggregates.id").onRef("placed.pieceId", "=", "pieces.id"),
    )
    .select(["pieces.root", "pieces.size", "payloadSize", "paddedOffset", "proof"])
    .select(["aggregates.id", "aggregates.root as outerRoot", "aggregates.size as outerSize", "aggregates.reason"])
    .where("orderId", "=", orderId)
    .orderBy("position")
    .execute();

  const aggregates = new Map<number, { pieceCid: string; reason: string | null }>();
  const shards = rows.map(({ id, outerRoot, outerSize, paddedOffset, proof, reason, ...piece }): ShardStatus => {
    const own = describePiece(piece);
    if (id === null || outerRoot === null || proof === null) return { ...own, aggregate: null };
    const pieceCid = pieceCidV1(outerRoot).toString();
    aggregates.set(id, { pieceCid, reason });
    return { ...own, aggregate: { pieceCid, pieceSize: outerSize ?? 0, offset: paddedOffset ?? 0, proof } };
  });
  return { shards, aggregates };
}
