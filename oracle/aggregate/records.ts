import type { Expression, Selectable, SelectQueryBuilder } from "kysely";
import type { Piece } from "../../formats/piece.ts";
import type { Database } from "../../store/database.ts";
import type { Tables } from "../../store/tables/index.ts";
import type { AggregateTable } from "../../store/tables/oracle.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { TASK } from "../context.ts";
import { type Order, SERVED_STATES } from "../orders/records.ts";
import type { Thresholds } from "../upkeep/wear.ts";

export type Aggregate = Selectable<AggregateTable>;

export interface ClosedAggregate extends Piece {
  id: number;
  label: string;
}

/** It names no CID, since in the global bucket that may be another project's. */
export const DENIED_MEMBER = "Its aggregate holds content that is on this node's deny list, so it gets no new deals.";

/** A filling that was left empty is gone. */
export function findAggregate(db: Database, id: number): Promise<Aggregate | undefined> {
  return db.selectFrom("aggregates").selectAll().where("id", "=", id).executeTakeFirst();
}

export async function readClosedAggregate(db: Database, id: number): Promise<ClosedAggregate> {
  const { root, size, label } = (await findAggregate(db, id)) ?? {};
  if (!root || !size || !label) throw new Error(`Aggregate ${id} is not closed.`);
  return { id, root, size, label };
}

export type Need = Pick<Order, "id" | "wanted" | "wantedUntil" | "neededUntil" | "duration"> & Thresholds;

/** The orders that rely on an aggregate now. */
export function ordersIn(db: Database, aggregateId: number): Promise<Need[]> {
  return db
    .selectFrom("orderPieces")
    .innerJoin("orders", "orders.id", "orderPieces.orderId")
    .select(["orders.id", "wanted", "wantedUntil", "neededUntil", "duration", "repairThreshold", "renewThreshold"])
    .distinct()
    .where("aggregateId", "=", aggregateId)
    .where("orders.state", "in", SERVED_STATES)
    .execute();
}

/** The same, as a query for their IDs. An order comes once for each of its shards there. */
export function liveOrders(
  db: Database,
  aggregateId: number | Expression<number>,
): SelectQueryBuilder<Tables, "orderPieces" | "orders", { id: number }> {
  return db
    .selectFrom("orderPieces")
    .innerJoin("orders", "orders.id", "orderPieces.orderId")
    .select("orders.id")
    .where("orderPieces.aggregateId", "=", aggregateId)
    .where("orders.state", "in", SERVED_STATES);
}

/** Whether any order relies on an aggregate. In a transaction, that order cannot end before the transaction does. */
export async function isWanted(db: Database, aggregateId: number): Promise<boolean> {
  return (await liveOrders(db, aggregateId).limit(1).forShare("orders").executeTakeFirst()) !== undefined;
}

/** Has the aggregates that lack deals look for providers again. */
export async function wakeShortAggregates(db: Database): Promise<void> {
  const short = await db.selectFrom("aggregates").select("id").where("reason", "is not", null).execute();
  const ids = short.map(({ id }) => id);
  await wake(db, TASK.aggregate, ids);
}

/** A query for the content in an aggregate whose local copy has lost a block. */
export function damagedPieces(
  db: Database,
  aggregateId: number | Expression<number>,
): SelectQueryBuilder<Tables, "pieces", { contentRoot: string }> {
  const members = db
    .selectFrom("aggregatePieces as member")
    .select("pieceId")
    .where("member.aggregateId", "=", aggregateId);
  return db.selectFrom("pieces").select("contentRoot").where("damaged", "=", true).where("pieces.id", "in", members);
}

/** A query for the pieces of an aggregate that are left to providers. */
export function offloadedPieces(
  db: Database,
  aggregateId: number | Expression<number>,
): SelectQueryBuilder<Tables, "aggregatePieces" | "pieces", { id: number }> {
  return db
    .selectFrom("aggregatePieces")
    .innerJoin("pieces", "pieces.id", "aggregatePieces.pieceId")
    .select("pieces.id")
    .where("aggregatePieces.aggregateId", "=", aggregateId)
    .where("offloaded", "=", true);
}

export async function hasOffloadedPiece(db: Database, aggregateId: number): Promise<boolean> {
  return (await offloadedPieces(db, aggregateId).limit(1).executeTakeFirst()) !== undefined;
}

export async function damagedContentIn(db: Database, aggregateId: number): Promise<string | undefined> {
  return (await damagedPieces(db, aggregateId).limit(1).executeTakeFirst())?.contentRoot;
}

export function damageReason(contentRoot: string): string {
  return `The node's copy of ${contentRoot} is damaged, and is offered to nobody until it is refilled or uploaded again.`;
}

/** A reason for damage names the content, which in the global bucket may be another project's. */
export function withoutOthersContent(reason: string, own?: string | null): string {
  return reason.replace(/(?<=The node's copy of )\w+/g, (cid) => (cid === own ? cid : "a piece in its aggregate"));
}
