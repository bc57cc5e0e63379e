// An offloaded piece keeps its row and its manifest, and gives up its claim on blocks.
import { sql } from "kysely";
import type { CID } from "multiformats/cid";
import { spellingsOf } from "../../formats/cid.ts";
import type { Database } from "../database.ts";
import { deleteUnclaimed, holdOffRemovals, lockForRemoval } from "./block-index.ts";

const BLOCKS_PER_BATCH = 4000;

/** Needs `lockForRemoval`. From here on nobody finds the pieces local, and `shedBlocks` deletes their blocks. */
export async function offloadPieces(trx: Database, ids: number[]): Promise<void> {
  await sql`
    update pieces set offloaded = true, shed_from = 0, damaged = false, damaged_at = null
    where id = any(${ids}::bigint[]) and disposal is null
  `.execute(trx);
}

/** Deletes the blocks of offloaded pieces that no other piece claims. Gives the number in each batch. */
export async function* shedBlocks(db: Database): AsyncGenerator<number> {
  while (await nextToShed(db)) {
    yield await db.transaction().execute(async (trx) => {
      await lockForRemoval(trx);
      const piece = await nextToShed(trx);
      return piece ? shedBatch(trx, piece) : 0;
    });
  }
}

export async function isAnyOffloaded(db: Database): Promise<boolean> {
  return (await sql`select from pieces where offloaded limit 1`.execute(db)).rows.length > 0;
}

/** Makes those of the content's pieces local again whose blocks are all here. */
export function reclaimPieces(db: Database, root: CID): Promise<void> {
  return db.transaction().execute(async (trx) => {
    await holdOffRemovals(trx);
    await markWholePieces(trx, root);
  });
}

/** Needs `holdOffRemovals`. The pieces of every shard size and CID version are made of the same blocks. */
export async function markWholePieces(trx: Database, root: CID): Promise<void> {
  await sql`
    update pieces set damaged = false, damaged_at = null, offloaded = false, shed_from = null
    where (damaged or offloaded) and content_root = any(${spellingsOf(root)}::text[]) and disposal is null
      and not exists (
        select from piece_blocks
        where piece_id = pieces.id and not exists (select from blocks where multihash = piece_blocks.multihash)
      )
  `.execute(trx);
}

/** Whoever uploads content anew wants it there, so an offload that is over or under way is forgotten. */
export async function forgetOffload(trx: Database, root: CID): Promise<void> {
  await sql`delete from offloads where cid = ${root.toV1().toString()} and wish is distinct from 'keep'`.execute(trx);
}

function nextToShed(db: Database): Promise<{ id: number; shedFrom: number | null } | undefined> {
  const shedding = db.selectFrom("pieces").select(["id", "shedFrom"]).where("shedFrom", "is not", null);
  return shedding.orderBy("id").limit(1).executeTakeFirst();
}

async function shedBatch(trx: Database, { id, shedFrom }: { id: number; shedFrom: number | null }): Promise<number> {
  const entries = await trx
    .selectFrom("pieceBlocks")
    .select(["multihash", "payloadOffset"])
    .where("pieceId", "=", id)
    .where("payloadOffset", ">=", shedFrom)
    .orderBy("payloadOffset")
    .limit(BLOCKS_PER_BATCH)
    .execute();
  const blocks = await deleteUnclaimed(trx, entries, { shed: true });
  const last = entries[BLOCKS_PER_BATCH - 1];
  await trx
    .updateTable("pieces")
    .set({ shedFrom: last ? last.payloadOffset + 1 : null })
    .where("id", "=", id)
    .execute();
  return blocks;
}
