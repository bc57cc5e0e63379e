// What the oracle tells people about their content.
import { sql } from "kysely";
import { BEST_FIRST } from "../client/limits.ts";
import { describePiece } from "../client/pieces.ts";
import type { ContentStatus, OrderStatus, ReplicaStatus, ShardStatus } from "../client/schemas.ts";
import { parseCid, spellingsOf } from "../formats/cid.ts";
import { pieceCidV1 } from "../formats/piece.ts";
import type { Database } from "../store/database.ts";
import { withoutOthersContent } from "./aggregate/records.ts";
import { readBucket } from "./buckets/records.ts";
import type { ContentRef } from "./contents/records.ts";
import type { OracleContext } from "./context.ts";
import { describeDeals } from "./deals/describe.ts";
import { findOffload } from "./offload/records.ts";
import type { Order } from "./orders/records.ts";
import { readCall } from "./outbox/calls.ts";

type StatusContext = Pick<OracleContext, "db" | "chainId">;

/** Where an order's shards are. */
interface Placement {
  shards: ShardStatus[];
  fillings: number[];
  /** Those of the fillings that are closed, by ID. */
  aggregates: Map<number, { pieceCid: string; reason: string | null; passedOver: string | null }>;
}

const MAX_ORDERS = 20;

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
  const { local, offloaded } = await whereabouts(context.db, found[0]?.contentRoot ?? cid);
  const keyOf = ({ provider, aggregate, endEpoch }: ReplicaStatus): string => `${provider} ${aggregate} ${endEpoch}`;
  const replicas = new Map(orders.flatMap((order) => order.replicas).map((replica) => [keyOf(replica), replica]));
  const state = best.state === "ended" ? (local || offloaded ? "pinned" : "failed") : best.state;
  const failure = local ? null : await reloadFailure(context.db, found[0]?.contentRoot);
  // A repair that fails for the same cause has said so already, though perhaps of another provider.
  const isTold = failure !== null && best.reason?.includes(failure.replace(/\. .*/s, ""));
  const reason = isTold ? best.reason : joined(best.reason, failure);
  return { cid, state, reason, local, offloaded, replicas: [...replicas.values()], orders };
}

export async function orderStatusOf(
  context: StatusContext,
  by: "id" | "requestId",
  id: number,
): Promise<OrderStatus | undefined> {
  const order = await context.db.selectFrom("orders").selectAll().where(by, "=", id).executeTakeFirst();
  return order && describeOrder(context, order);
}

/** Whether the node has every block of this content, or has left some to providers. Damaged content is neither. */
export async function whereabouts(db: Database, contentRoot: string): Promise<{ local: boolean; offloaded: boolean }> {
  const { whole, away } = await db
    .selectFrom("shards")
    .innerJoin("pieces", "pieces.id", "shards.pieceId")
    .select([
      sql<boolean | null>`bool_and(not damaged)`.as("whole"),
      sql<boolean | null>`bool_or(offloaded)`.as("away"),
    ])
    .where("shards.contentRoot", "=", contentRoot)
    .executeTakeFirstOrThrow();
  return { local: whole === true && !away, offloaded: whole === true && away === true };
}

/** Why content that must come back from providers has not. */
async function reloadFailure(db: Database, contentRoot?: string | null): Promise<string | null> {
  const offload = contentRoot ? await findOffload(db, parseCid(contentRoot)) : undefined;
  return offload?.work === "reloading" ? offload.reason : null;
}

async function describeOrder(context: StatusContext, order: Order): Promise<OrderStatus> {
  const { db } = context;
  const { shards, aggregates, fillings } = await shardsOf(db, order.id);
  const { replicas, failedDeals, holdUps: ofDeals } = await describeDeals(context, aggregates);
  const bucket = await readBucket(db, order.bucketId);

  const { id, requestId, cid, state, copies, countries, endsAt } = order;
  const closed = [...aggregates.values()];
  const holdUps = [await acceptanceHoldUp(db, order), ...closed.map(({ reason }) => reason), ...ofDeals];
  const holdUp = copies < order.replicas && state !== "failed" && state !== "ended" ? holdUps.find(Boolean) : null;
  const tell = (text: string): string => withoutOthersContent(text, order.contentRoot);
  return {
    ...{ id, requestId, cid, state, endsAt, copies, fillings, countries, shards, replicas },
    reason: joined(order.reason, holdUp && tell(holdUp)),
    warning: joined(order.warning, closed.map(({ passedOver }) => passedOver).find(Boolean)),
    target: order.replicas,
    bucket: bucket.id !== null && bucket.deletedAt ? null : bucket.name,
    failedDeals: failedDeals.map((deal) => ({ ...deal, reason: tell(deal.reason) })),
  };
}

function joined(...sentences: (string | null | undefined)[]): string | null {
  return sentences.filter(Boolean).join(" ") || null;
}

async function acceptanceHoldUp(db: Database, { state, callKey }: Order): Promise<string | undefined> {
  return state === "pinned" && callKey !== null ? (await readCall(db, callKey))?.reason : undefined;
}

async function shardsOf(db: Database, orderId: number): Promise<Placement> {
  const rows = await db
    .selectFrom("orderPieces")
    .innerJoin("pieces", "pieces.id", "orderPieces.pieceId")
    .leftJoin("aggregates", "aggregates.id", "orderPieces.aggregateId")
    .leftJoin("aggregatePieces as placed", (join) =>
      join.onRef("placed.aggregateId", "=", "aggregates.id").onRef("placed.pieceId", "=", "pieces.id"),
    )
    .select(["pieces.root", "pieces.size", "payloadSize", "paddedOffset", "proof", "passedOver"])
    .select(["aggregates.id", "aggregates.root as outerRoot", "aggregates.size as outerSize", "aggregates.reason"])
    .where("orderId", "=", orderId)
    .orderBy("position")
    .execute();

  const aggregates: Placement["aggregates"] = new Map();
  const shards = rows.map(
    ({ id, outerRoot, outerSize, paddedOffset, proof, reason, passedOver, ...piece }): ShardStatus => {
      const own = describePiece(piece);
      if (id === null || outerRoot === null || proof === null) return { ...own, aggregate: null };
      const pieceCid = pieceCidV1(outerRoot).toString();
      aggregates.set(id, { pieceCid, reason, passedOver });
      return { ...own, aggregate: { pieceCid, pieceSize: outerSize ?? 0, offset: paddedOffset ?? 0, proof } };
    },
  );
  return { shards, aggregates, fillings: [...new Set(rows.flatMap(({ id }) => id ?? []))] };
}
