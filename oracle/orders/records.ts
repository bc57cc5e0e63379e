import type { Selectable, Updateable } from "kysely";
import type { Database } from "../../store/database.ts";
import type { ChainRequestTable } from "../../store/tables/chain.ts";
import type { OrderState, OrderTable } from "../../store/tables/oracle.ts";
import type { PieceCommitment } from "../../formats/piece.ts";
import { EPOCHS_PER_DAY } from "../../formats/units.ts";

export type Order = Selectable<OrderTable>;
export type ChainRequest = Selectable<ChainRequestTable>;

export interface OrderPiece extends PieceCommitment {
  position: number;
  pieceId: number;
  aggregateId: number | null;
}

/** What the contract gives a request that names no deadline. An upload gets the same. */
export const TIME_TO_SERVE = 21 * EPOCHS_PER_DAY;

/** The states in which an order's pieces are in aggregates and deserve deals. */
export const SERVED_STATES: OrderState[] = ["dealing", "stored", "degraded"];

export function readOrder(db: Database, id: number): Promise<Order> {
  return db.selectFrom("orders").selectAll().where("id", "=", id).executeTakeFirstOrThrow();
}

export async function requestOf(db: Database, { requestId }: Order): Promise<ChainRequest | undefined> {
  if (requestId === null) return undefined;
  return db.selectFrom("chainRequests").selectAll().where("id", "=", requestId).executeTakeFirst();
}

export function piecesOf(db: Database, orderId: number): Promise<OrderPiece[]> {
  return db
    .selectFrom("orderPieces")
    .innerJoin("pieces", "pieces.id", "orderPieces.pieceId")
    .select(["position", "pieceId", "aggregateId", "root", "size", "payloadSize"])
    .where("orderId", "=", orderId)
    .orderBy("position")
    .execute();
}

export async function addPieces(trx: Database, orderId: number, pieces: { id: number }[]): Promise<void> {
  const rows = pieces.map(({ id }, position) => ({ orderId, position, pieceId: id }));
  await trx.insertInto("orderPieces").values(rows).execute();
}

/** Changes the order unless another task has moved it to another state since it was read. */
export async function updateOrder(db: Database, order: Order, change: Updateable<OrderTable>): Promise<boolean> {
  const { numUpdatedRows } = await db
    .updateTable("orders")
    .set(change)
    .where("id", "=", order.id)
    .where("state", "=", order.state)
    .executeTakeFirst();
  return numUpdatedRows > 0n;
}

export function failure(reason: string): Updateable<OrderTable> {
  return { state: "failed", reason, wanted: 0 };
}
