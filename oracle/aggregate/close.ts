import { sql } from "kysely";
import { toJsonProof } from "../../chain/contracts.ts";
import { aggregateSizeFor, buildAggregate } from "../../formats/aggregate/build.ts";
import type { Database } from "../../store/database.ts";
import { type Next, wake } from "../../store/tasks/schedule.ts";
import { type OracleContext, TASK } from "../context.ts";
import { lockBuckets } from "./buckets.ts";
import { evictDenied } from "./denied.ts";
import { hasLeavers, pruneFilling } from "./prune.ts";
import { type Aggregate, findAggregate } from "./records.ts";

const ROWS_PER_UPDATE = 1000;

/** Rolls a close back. */
class OutdatedLayout extends Error {}

/** Takes a filling one step: drops what was removed, and closes the rest when it is full or old. */
export async function advanceFilling(context: OracleContext, seen: Aggregate): Promise<Next> {
  const { db } = context;
  const { id } = seen;
  if (msLeft(seen) > 0 && !(await hasLeavers(db, id))) return { inMs: msLeft(seen) };
  await evictDenied(context, id);
  const filling = await db.transaction().execute(async (trx) => {
    await lockBuckets(trx);
    const pruned = await pruneFilling(trx, id);
    if (pruned?.state !== "open" || msLeft(pruned) > 0) return pruned;
    await trx.updateTable("aggregates").set({ state: "full" }).where("id", "=", id).execute();
    return { ...pruned, state: "full" as const };
  });
  if (!filling) return { done: true };
  if (filling.state === "full") await closeFilling(context, id);
  return { inMs: msLeft(filling) };
}

function msLeft({ state, closesAt }: Aggregate): number {
  return state === "open" ? Math.max(0, closesAt.getTime() - Date.now()) : 0;
}

/**
 * Turns a full filling into an aggregate: fixes its layout, its root and every piece's proof. No byte is read or copied.
 * If a piece leaves meanwhile, the filling stays full, to be laid out again.
 */
async function closeFilling({ db, settings, indexer }: OracleContext, id: number): Promise<void> {
  const pieces = await db
    .selectFrom("aggregatePieces")
    .innerJoin("pieces", "pieces.id", "aggregatePieces.pieceId")
    .select(["pieceId", "root", "size", "contentRoot"])
    .where("aggregateId", "=", id)
    .orderBy("size", "desc")
    .orderBy("pieceId")
    .execute();
  const sizes = pieces.map(({ size }) => size);
  const { root, size, segments } = buildAggregate(pieces, aggregateSizeFor(sizes, settings.minAggregateSize));

  const closing = db.transaction().execute(async (trx) => {
    // The long part comes before the lock, for which every bucket waits.
    for (let start = 0; start < pieces.length; start += ROWS_PER_UPDATE) {
      const rows = segments.slice(start, start + ROWS_PER_UPDATE).map(({ offset, proof }, index) => ({
        piece: pieces[start + index]?.pieceId,
        at: offset,
        proof: toJsonProof(proof),
      }));
      await sql`
        update aggregate_pieces set padded_offset = placed.at, proof = placed.proof
        from jsonb_to_recordset(${JSON.stringify(rows)}::jsonb) as placed (piece bigint, at bigint, proof jsonb)
        where aggregate_id = ${id} and piece_id = placed.piece
      `.execute(trx);
    }
    if (!(await isUnchanged(trx, id, pieces.length))) throw new OutdatedLayout();
    const coveredUntil = sql<number>`term + ${indexer.headEpoch() + settings.startDelay}`;
    await trx
      .updateTable("aggregates")
      .set({ state: "closed", root, size, label: pieces[0]?.contentRoot, coveredUntil, closedAt: new Date() })
      .where("id", "=", id)
      .execute();
  });
  await closing.catch((error: unknown) => {
    if (!(error instanceof OutdatedLayout)) throw error;
  });
}

/** The answer holds until the transaction ends. A full filling can only lose pieces, so their count tells. */
async function isUnchanged(trx: Database, id: number, pieceCount: number): Promise<boolean> {
  await lockBuckets(trx);
  // A removal wakes this same task before it commits. So it has either committed by now, or waits until after the close.
  await wake(trx, TASK.aggregate, id);
  const filling = await findAggregate(trx, id);
  return filling?.state === "full" && filling.pieceCount === pieceCount && !(await hasLeavers(trx, id));
}
