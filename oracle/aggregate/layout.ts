import { sql } from "kysely";
import { toJsonProof } from "../../chain/contracts.ts";
import { aggregateSizeFor, buildAggregate } from "../../formats/aggregate/build.ts";
import type { Database } from "../../store/database.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { type OracleContext, TASK } from "../context.ts";
import { lockBuckets } from "./buckets.ts";
import { hasLeavers, lockLayout } from "./prune.ts";
import { findAggregate } from "./records.ts";

const ROWS_PER_UPDATE = 1000;

/** Rolls a close back. */
class OutdatedLayout extends Error {}

/**
 * Turns a full filling into an aggregate: fixes its layout, its root and every piece's proof. No byte is read or copied.
 * If a piece leaves meanwhile, the filling stays full, to be laid out again.
 */
export async function closeFilling({ db, settings, indexer }: OracleContext, id: number): Promise<void> {
  const pieces = await db
    .selectFrom("aggregatePieces")
    .innerJoin("pieces", "pieces.id", "aggregatePieces.pieceId")
    .select(["pieceId", "root", "size", "contentRoot"])
    .where("aggregateId", "=", id)
    .orderBy("size", "desc")
    .orderBy("pieceId")
    .execute();
  // The filling's own task has emptied it meanwhile.
  if (pieces.length === 0) return;
  const sizes = pieces.map(({ size }) => size);
  const { root, size, segments } = buildAggregate(pieces, aggregateSizeFor(sizes, settings.minAggregateSize));

  const closing = db.transaction().execute(async (trx) => {
    await lockLayout(trx, id);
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
  // A removal wakes the filling's task before it commits. So it has either committed by now, or waits until after the close.
  await wake(trx, TASK.aggregate, id);
  const filling = await findAggregate(trx, id);
  return filling?.state === "full" && filling.pieceCount === pieceCount && !(await hasLeavers(trx, id));
}
