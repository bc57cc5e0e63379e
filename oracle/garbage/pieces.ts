// Finds the pieces that nothing needs, drops them once their grace is over, and deletes the blocks that only they had.
import { sql } from "kysely";
import { parseCid } from "../../formats/cid.ts";
import { lockForRemoval } from "../../store/content/block-index.ts";
import { dropPieces, piecesInDisposal, releaseBlocks } from "../../store/content/drop.ts";
import { restartGrace } from "../../store/content/holds.ts";
import type { Database } from "../../store/database.ts";
import { lockBuckets } from "../aggregate/buckets.ts";
import { forgetCollected } from "../offload/records.ts";
import { findCandidates } from "./candidates.ts";
import { type Candidate, isOlderThan, type NeedTerms, unneededAmong } from "./needs.ts";

export interface DropTerms extends NeedTerms {
  garbageGraceMs: number;
}

/** Starts or calls off the grace of each piece, a batch at a time, and gives those whose grace is over. */
export async function* findOverdue(db: Database, terms: DropTerms): AsyncGenerator<Candidate[]> {
  for await (const pieces of findCandidates(db)) {
    const unneeded = new Set(await unneededAmong(db, pieces, terms));
    await restartGrace(
      db,
      pieces.filter(({ id }) => !unneeded.has(id)),
    );
    await startGrace(db, [...unneeded]);
    yield await overdueAmong(db, pieces, terms);
  }
}

/** Only this look counts: while it has both locks, no order can take a piece or join an aggregate. */
export function dropIfUnneeded(db: Database, pieces: Candidate[], terms: DropTerms): Promise<number> {
  return db.transaction().execute(async (trx) => {
    await lockBuckets(trx);
    await lockForRemoval(trx);
    const ids = await unneededAmong(trx, await overdueAmong(trx, pieces, terms), terms);
    await dropPieces(trx, ids);
    const roots = pieces.flatMap(({ id, contentRoot }) => (ids.includes(id) ? parseCid(contentRoot) : []));
    await forgetCollected(trx, roots);
    return ids.length;
  });
}

/** Gives the number of blocks deleted by each batch. */
export async function* deleteDroppedBlocks(db: Database): AsyncGenerator<number> {
  while ((await piecesInDisposal(db)).length > 0) {
    yield await db.transaction().execute(async (trx) => {
      await lockForRemoval(trx);
      const { blocks, emptied } = await releaseBlocks(trx);
      await deleteUnnamed(trx, emptied);
      return blocks;
    });
  }
}

async function startGrace(db: Database, ids: number[]): Promise<void> {
  await sql`
    update pieces set unneeded_since = now() where id in (
      select id from pieces where id = any(${ids}::bigint[]) and unneeded_since is null and disposal is null
      for no key update skip locked
    )
  `.execute(db);
}

async function overdueAmong(db: Database, pieces: Candidate[], { garbageGraceMs }: DropTerms): Promise<Candidate[]> {
  const overdue = await db
    .selectFrom("pieces")
    .select("id")
    .where(sql<boolean>`id = any(${pieces.map(({ id }) => id)}::bigint[])`)
    .where("disposal", "is", null)
    .where(isOlderThan("unneededSince", garbageGraceMs))
    .execute();
  const ids = new Set(overdue.map(({ id }) => id));
  return pieces.filter(({ id }) => ids.has(id));
}

/** The row stays if an aggregate's layout or the status of a request on chain is told from it. */
async function deleteUnnamed(trx: Database, ids: number[]): Promise<void> {
  await sql`
    with unnamed as (
      select id from unnest(${ids}::bigint[]) as piece (id)
      where not exists (select from aggregate_pieces where piece_id = piece.id) and not exists (
        select from order_pieces join orders on orders.id = order_id where piece_id = piece.id and source = 'chain'
      )
    ),
    of_removed_uploads as (delete from order_pieces where piece_id in (select id from unnamed))
    delete from pieces where id in (select id from unnamed)
  `.execute(trx);
}
