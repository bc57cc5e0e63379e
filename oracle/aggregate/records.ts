import type { Selectable } from "kysely";
import type { Piece } from "../../formats/piece.ts";
import type { Database } from "../../store/database.ts";
import type { AggregateTable } from "../../store/tables/oracle.ts";
import { SERVED_STATES } from "../orders/records.ts";

export type Aggregate = Selectable<AggregateTable>;

export interface ClosedAggregate extends Piece {
  id: number;
  term: number;
  label: string;
}

export function readAggregate(db: Database, id: number): Promise<Aggregate> {
  return db.selectFrom("aggregates").selectAll().where("id", "=", id).executeTakeFirstOrThrow();
}

export async function readClosedAggregate(db: Database, id: number): Promise<ClosedAggregate> {
  const { root, size, label, term } = await readAggregate(db, id);
  if (root === null || size === null || label === null) throw new Error(`Aggregate ${id} is not closed.`);
  return { id, root, size, label, term };
}

/** The orders that rely on an aggregate now. */
export function ordersIn(db: Database, aggregateId: number): Promise<{ id: number; wanted: number }[]> {
  return db
    .selectFrom("orderPieces")
    .innerJoin("orders", "orders.id", "orderPieces.orderId")
    .select(["orders.id", "orders.wanted"])
    .distinct()
    .where("aggregateId", "=", aggregateId)
    .where("orders.state", "in", SERVED_STATES)
    .execute();
}

/** The root CID of some content in the aggregate whose local copy has lost a block, if there is any. */
export async function damagedContentIn(db: Database, aggregateId: number): Promise<string | undefined> {
  const piece = await db
    .selectFrom("aggregatePieces")
    .innerJoin("pieces", "pieces.id", "aggregatePieces.pieceId")
    .select("contentRoot")
    .where("aggregateId", "=", aggregateId)
    .where("damaged", "=", true)
    .limit(1)
    .executeTakeFirst();
  return piece?.contentRoot;
}

export function damageReason(contentRoot: string): string {
  return `The node's copy of ${contentRoot} is damaged, and is offered to nobody until it is uploaded again.`;
}
