import { type RawBuilder, sql } from "kysely";
import type { CID } from "multiformats/cid";
import { HoldfastError } from "../../formats/errors.ts";
import type { Database } from "../database.ts";
import { bytesOfKey, keyOf } from "./keys.ts";
import type { ContentContext, LocatedBlock, Location } from "./types.ts";

/** An advisory lock. Whoever removes blocks takes it alone, so that a commit never counts on a block that is going. */
const REMOVAL_LOCK = 0x626c6f636b73;

export async function holdOffRemovals(transaction: Database): Promise<void> {
  await sql`select pg_advisory_xact_lock_shared(${REMOVAL_LOCK})`.execute(transaction);
}

/** Waits for the commits and holds that are under way, and keeps others out until the transaction ends. */
export async function lockForRemoval(transaction: Database): Promise<void> {
  await sql`select pg_advisory_xact_lock(${REMOVAL_LOCK})`.execute(transaction);
}

/** Whether some piece counts on a block being here. One that is offloaded or dropped does not. */
function isClaimed(multihash: RawBuilder<unknown>): RawBuilder<boolean> {
  return isInPiece(multihash, sql`not offloaded and disposal is null`);
}

/** Needs `lockForRemoval`. Deletes those of the blocks that no piece claims, and says how many. `shed` marks their files. */
export async function deleteUnclaimed(
  trx: Database,
  entries: { multihash: Uint8Array }[],
  { shed = false } = {},
): Promise<number> {
  const { rows: files } = await sql<{ count: number }>`
    with gone as (
      delete from blocks
      where multihash = any(${entries.map(({ multihash }) => multihash)}::bytea[])
        and not ${isClaimed(sql`blocks.multihash`)}
      returning file_id
    )
    update block_files set lost_blocks = lost_blocks + lost.count, shed = shed or ${shed}
    from (select file_id, count(*) from gone group by file_id) as lost
    where id = lost.file_id returning lost.count
  `.execute(trx);
  return files.reduce((sum, { count }) => sum + count, 0);
}

export async function isOffloadedBlock(db: Database, cid: CID): Promise<boolean> {
  const { rows } = await sql`select where ${isInPiece(sql`${cid.multihash.bytes}`, sql`offloaded`)}`.execute(db);
  return rows.length > 0;
}

/** The shape keeps it to index lookups, whatever the planner's statistics say. */
function isInPiece(multihash: RawBuilder<unknown>, condition: RawBuilder<unknown>): RawBuilder<boolean> {
  return sql`((
    select true from piece_blocks as entry
    where entry.multihash = ${multihash} and (select ${condition} from pieces where id = entry.piece_id) limit 1
  ) is not null)`;
}

/** The places of those multihashes that are stored, by key. */
export async function locate(db: Database, multihashKeys: string[]): Promise<Map<string, Location>> {
  if (multihashKeys.length === 0) return new Map();
  const rows = await db
    .selectFrom("blocks")
    .innerJoin("blockFiles", "blockFiles.id", "blocks.fileId")
    .select(["multihash", "name as file", "fileOffset as offset", "length"])
    .where(sql<boolean>`multihash = any(${multihashKeys.map(bytesOfKey)}::bytea[])`)
    .execute();
  return new Map(rows.map(({ multihash, ...location }) => [keyOf(multihash), location]));
}

/** Drops a damaged copy from the index, so that the next write of the block is kept, and flags the pieces that need it. */
export async function forgetBlock({ db, log }: ContentContext, { cid, location }: LocatedBlock): Promise<void> {
  const multihash = cid.multihash.bytes;
  const flagged = await db.transaction().execute(async (transaction) => {
    await lockForRemoval(transaction);
    const { numDeletedRows } = await transaction
      .deleteFrom("blocks")
      .where("multihash", "=", multihash)
      // A good copy may have replaced this one since it was looked up.
      .where("fileId", "=", transaction.selectFrom("blockFiles").select("id").where("name", "=", location.file))
      .executeTakeFirst();
    if (numDeletedRows === 0n) return undefined;
    await transaction
      .updateTable("blockFiles")
      .set({ lostBlocks: sql`lost_blocks + 1`, spoiltAt: sql`now()` })
      .where("name", "=", location.file)
      .execute();
    const { numUpdatedRows } = await transaction
      .updateTable("pieces")
      .set({ damaged: true, damagedAt: sql`now()` })
      .where("id", "in", transaction.selectFrom("pieceBlocks").select("pieceId").where("multihash", "=", multihash))
      .where("offloaded", "=", false)
      .executeTakeFirst();
    return Number(numUpdatedRows);
  });
  if (flagged !== undefined)
    log.error({ block: cid.toString(), ...location, pieces: flagged }, "A stored block is damaged");
}

export function damagedCopy(cid: CID): HoldfastError {
  const message = `The stored copy of block ${cid.toString()} is damaged or missing; upload or pin the content again to repair it.`;
  return new HoldfastError("damaged-copy", message);
}

/** For whoever counted on something that nothing needed when the collector looked. */
export function collectedMeanwhile(what: string): HoldfastError {
  return new HoldfastError("write-discarded", `${what} left the store while it was in use; try again.`);
}

/** Whether a piece lacks this block. One that was collected or offloaded is not missed. */
export async function isMissed(db: Database, cid: CID): Promise<boolean> {
  const multihash = cid.multihash.bytes;
  const { rows } = await sql`
    select where ${isClaimed(sql`${multihash}`)} and not exists (select from blocks where multihash = ${multihash})
  `.execute(db);
  return rows.length > 0;
}

/** Why a block that was looked up is no longer there. */
export async function lossOf(db: Database, cid: CID): Promise<HoldfastError> {
  return (await isMissed(db, cid)) ? damagedCopy(cid) : collectedMeanwhile(`Block ${cid.toString()}`);
}
