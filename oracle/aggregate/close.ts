import { sql } from "kysely";
import { toJsonProof } from "../../chain/contracts.ts";
import { aggregateSizeFor, buildAggregate } from "../../formats/aggregate/build.ts";
import type { OracleContext } from "../context.ts";
import { lockBuckets } from "./buckets.ts";

const ROWS_PER_UPDATE = 1000;

/** Turns a bucket into an aggregate: fixes its layout, its root and every piece's proof. No byte is read or copied. */
export async function closeBucket({ db, settings, indexer }: OracleContext, id: number): Promise<void> {
  await db.transaction().execute(async (trx) => {
    await lockBuckets(trx);
    await trx
      .updateTable("aggregates")
      .set({ state: "full" })
      .where("id", "=", id)
      .where("state", "=", "open")
      .execute();
  });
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

  await db.transaction().execute(async (trx) => {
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
    const coveredUntil = sql<number>`term + ${indexer.headEpoch() + settings.startDelay}`;
    await trx
      .updateTable("aggregates")
      .set({ state: "closed", root, size, label: pieces[0]?.contentRoot, coveredUntil })
      .where("id", "=", id)
      .execute();
  });
}
