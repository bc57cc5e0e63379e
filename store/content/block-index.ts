import { sql } from "kysely";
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
    await sql`select pg_advisory_xact_lock(${REMOVAL_LOCK})`.execute(transaction);
    const { numDeletedRows } = await transaction
      .deleteFrom("blocks")
      .where("multihash", "=", multihash)
      // A good copy may have replaced this one since it was looked up.
      .where("fileId", "=", transaction.selectFrom("blockFiles").select("id").where("name", "=", location.file))
      .executeTakeFirst();
    if (numDeletedRows === 0n) return undefined;
    const { numUpdatedRows } = await transaction
      .updateTable("pieces")
      .set({ damaged: true })
      .where("id", "in", transaction.selectFrom("pieceBlocks").select("pieceId").where("multihash", "=", multihash))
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
