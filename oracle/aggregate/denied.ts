// The gateway gives out no denied byte, so no provider could download an aggregate that has one.
import { CID } from "multiformats/cid";
import { HoldfastError } from "../../formats/errors.ts";
import type { Database } from "../../store/database.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { type OracleContext, TASK } from "../context.ts";
import { SERVED_STATES } from "../orders/records.ts";
import { lockBuckets } from "./buckets.ts";

type DenyContext = Pick<OracleContext, "db" | "denyList">;

export const DENIED_ORDER = "It is on this node's deny list, so it gets no deals.";

export async function isDenied(context: DenyContext, pieceIds: number[]): Promise<boolean> {
  const pieces = await context.db
    .selectFrom("pieces")
    .select("contentRoot")
    .distinct()
    .where("id", "in", pieceIds)
    .execute();
  return !(await deniedAmong(context, pieces).next()).done;
}

export async function hasDeniedMember(context: DenyContext, aggregateId: number): Promise<boolean> {
  return !(await deniedAmong(context, await contentsIn(context.db, aggregateId)).next()).done;
}

/** Sends the orders for denied content in a filling back to wait, so that pruning takes their pieces out. */
export async function evictDenied(context: DenyContext, fillingId: number): Promise<void> {
  const denied = await Array.fromAsync(deniedAmong(context, await contentsIn(context.db, fillingId)));
  if (denied.length === 0) return;
  await context.db.transaction().execute(async (trx) => {
    await lockBuckets(trx);
    const placed = trx
      .selectFrom("orderPieces")
      .innerJoin("pieces", "pieces.id", "orderPieces.pieceId")
      .select("orderId")
      .where("aggregateId", "=", fillingId)
      .where("contentRoot", "in", denied);
    const evicted = await trx
      .updateTable("orders")
      .set({ state: "pinned", reason: DENIED_ORDER, wanted: 0 })
      .where("id", "in", placed)
      .where("state", "in", SERVED_STATES)
      .returning("id")
      .execute();
    const ids = evicted.map(({ id }) => id);
    await wake(trx, TASK.order, ids);
  });
}

function contentsIn(db: Database, aggregateId: number): Promise<{ contentRoot: string }[]> {
  return db
    .selectFrom("aggregatePieces")
    .innerJoin("pieces", "pieces.id", "aggregatePieces.pieceId")
    .select("contentRoot")
    .distinct()
    .where("aggregateId", "=", aggregateId)
    .execute();
}

async function* deniedAmong({ denyList }: DenyContext, contents: { contentRoot: string }[]): AsyncGenerator<string> {
  for (const { contentRoot } of contents) {
    try {
      await denyList.checkContent(CID.parse(contentRoot));
    } catch (error) {
      if (!(error instanceof HoldfastError) || error.code !== "denied") throw error;
      yield contentRoot;
    }
  }
}
