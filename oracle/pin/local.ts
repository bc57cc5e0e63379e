import type { CID } from "multiformats/cid";
import { parseCid } from "../../formats/cid.ts";
import { isPieceCid, parsePieceCid } from "../../formats/piece.ts";
import { holdPieces } from "../../store/content/holds.ts";
import type { StoredPiece } from "../../store/content/store.ts";
import type { Database } from "../../store/database.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { type OracleContext, TASK } from "../context.ts";
import { isSafelyAway } from "../offload/pinning.ts";
import { addPieces, type Order, updateOrder } from "../orders/records.ts";

export interface Found {
  /** Undefined if the order asks for one piece out of several. */
  contentRoot: CID | undefined;
  pieces: StoredPiece[];
}

/** The pieces that an order asks for, if they are whole here or safely offloaded. Only this can find a piece CID. */
export async function findLocal(context: OracleContext, order: Order): Promise<Found | undefined> {
  const { db, store } = context;
  const cid = parseCid(order.cid);
  const piece = isPieceCid(cid) ? await store.findPiece(parsePieceCid(cid)) : undefined;
  const pieces = piece ? [piece] : await store.shardsOf(cid, order.shardSize);
  const ids = pieces?.map(({ id }) => id) ?? [];
  if (!pieces || (await store.isDamaged(ids))) return undefined;
  if ((await store.isOffloaded(ids)) && !(await isSafelyAway(context, piece?.contentRoot ?? cid))) return undefined;
  if (!piece) return { contentRoot: cid, pieces };
  return { contentRoot: (await isOnlyShard(db, piece)) ? piece.contentRoot : undefined, pieces };
}

export async function markPinned(db: Database, order: Order, { contentRoot, pieces }: Found): Promise<void> {
  await db.transaction().execute(async (trx) => {
    if (!(await updateOrder(trx, order, { state: "pinned", reason: null, contentRoot: contentRoot?.toString() })))
      return;
    await holdPieces(trx, pieces, contentRoot);
    await addPieces(trx, order.id, pieces);
    await wake(trx, TASK.order, order.id);
  });
}

async function isOnlyShard(db: Database, piece: StoredPiece): Promise<boolean> {
  const { lastPosition } = await db
    .selectFrom("shards as own")
    .innerJoin("shards as sibling", (join) =>
      join.onRef("sibling.contentRoot", "=", "own.contentRoot").onRef("sibling.shardSize", "=", "own.shardSize"),
    )
    .select((eb) => eb.fn.max("sibling.position").as("lastPosition"))
    .where("own.pieceId", "=", piece.id)
    .executeTakeFirstOrThrow();
  return lastPosition === 0;
}
