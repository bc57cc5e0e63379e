// Takes pieces out of the index. Both steps need `lockForRemoval`, and a commit between them makes a piece whole again.
import { sql } from "kysely";
import type { Database } from "../database.ts";
import { deleteUnclaimed } from "./block-index.ts";

const PIECES_PER_BATCH = 500;
const BLOCKS_PER_BATCH = 4000;

export interface Released {
  blocks: number;
  /** The pieces of which only the row is now left. */
  emptied: number[];
}

/** From here on nobody finds the pieces whole. */
export async function dropPieces(trx: Database, ids: number[]): Promise<void> {
  await sql`
    update pieces set damaged = true, disposal = 'begun', unneeded_since = null, offloaded = false, shed_from = null
    where id = any(${ids}::bigint[])
  `.execute(trx);
  // A list of shards with a gap would pass for the whole content.
  await sql`
    delete from shards where (content_root, shard_size) in (
      select content_root, shard_size from shards where piece_id = any(${ids}::bigint[])
    )
  `.execute(trx);
}

export async function piecesInDisposal(db: Database): Promise<number[]> {
  const pieces = await db
    .selectFrom("pieces")
    .select("id")
    .where("disposal", "=", sql.lit("begun" as const))
    .orderBy("id")
    .limit(PIECES_PER_BATCH)
    .execute();
  return pieces.map(({ id }) => id);
}

/** Deletes a batch of the dropped pieces' manifests, and with it each block that no other piece claims. */
export async function releaseBlocks(trx: Database): Promise<Released> {
  const ids = await piecesInDisposal(trx);
  // The orders and limits keep these to index lookups, whatever the planner's statistics say.
  const { rows: entries } = await sql<{ multihash: Uint8Array }>`
    delete from piece_blocks where ctid = any(array(
      select entry.ctid from unnest(${ids}::bigint[]) as piece (id),
        lateral (select ctid from piece_blocks where piece_id = piece.id order by payload_offset limit ${BLOCKS_PER_BATCH}) as entry
      limit ${BLOCKS_PER_BATCH}
    )) returning multihash
  `.execute(trx);
  const blocks = await deleteUnclaimed(trx, entries);
  const { rows: emptied } = await sql<{ id: number }>`
    update pieces set disposal = 'done'
    where id = any(${ids}::bigint[])
      and (select true from piece_blocks where piece_id = pieces.id order by payload_offset limit 1) is null
    returning id
  `.execute(trx);
  return { blocks, emptied: emptied.map(({ id }) => id) };
}
