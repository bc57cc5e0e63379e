import type { Expression, Selectable, SelectQueryBuilder } from "kysely";
import type { Piece } from "../../formats/piece.ts";
import type { Database } from "../../store/database.ts";
import type { Tables } from "../../store/tables/index.ts";
import type { AggregateTable } from "../../store/tables/oracle.ts";
import { type Order, SERVED_STATES } from "../orders/records.ts";
import type { Thresholds } from "../upkeep/wear.ts";

export type Aggregate = Selectable<AggregateTable>;

export interface ClosedAggregate extends Piece {
  id: number;
  label: string;
}

export function readAggregate(db: Database, id: number): Promise<Aggregate> {
  return db.selectFrom("aggregates").selectAll().where("id", "=", id).executeTakeFirstOrThrow();
}

export async function readClosedAggregate(db: Database, id: number): Promise<ClosedAggregate> {
  const { root, size, label } = await readAggregate(db, id);
  if (root === null || size === null || label === null) throw new Error(`Aggregate ${id} is not closed.`);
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

export async function damagedContentIn(db: Database, aggregateId: number): Promise<string | undefined> {
  return (await damagedPieces(db, aggregateId).limit(1).executeTakeFirst())?.contentRoot;
}

export function damageReason(contentRoot: string): string {
  return `The node's copy of ${contentRoot} is damaged, and is offered to nobody until it is refilled or uploaded again.`;
}
