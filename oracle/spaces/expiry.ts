import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { sql } from "kysely";
import { inBatches } from "../../store/content/keys.ts";
import { ifPresent } from "../../store/files.ts";
import type { OracleContext } from "../context.ts";
import { isOlderThan } from "../garbage/needs.ts";
import { removePart } from "../uploads/files.ts";
import { BLOB_FOLDER, IS_SHARD } from "./blobs.ts";

const DAY_MS = 24 * 3600_000;
const RECORDS_KEPT_MS = 30 * DAY_MS;
/** A file with no row may be on its way in. Its sender is dropped after a far shorter silence than this. */
const ORPHAN_AFTER_MS = 3600_000;
const FILES_PER_STATEMENT = 1000;

/** Drops the blobs that no upload took in time, old receipts, delegations and links, and what a crash has left. */
export async function expireSpaceRecords(context: OracleContext): Promise<void> {
  const { db } = context;
  const { rows } = await sql<{ file: string }>`
    with due as (select id, file, ${IS_SHARD} as is_shard from space_blobs where file is not null and expires_at <= now() for update),
    loose as (delete from space_blobs where id in (select id from due where not is_shard)),
    sent_again as (update space_blobs set file = null, expires_at = null where id in (select id from due where is_shard))
    select file from due
  `.execute(db);
  for (const { file } of rows) await removePart(context, BLOB_FOLDER, file);
  await removeOrphans(context);

  await db
    .deleteFrom("receipts")
    .where("createdAt", "<", new Date(Date.now() - RECORDS_KEPT_MS))
    .execute();
  // They are kept a while, to tell an agent why it is refused.
  await db.deleteFrom("delegations").where(isOlderThan("expiresAt", RECORDS_KEPT_MS)).execute();
  await db.deleteFrom("logins").where("confirmedAt", "is", null).where(isOlderThan("expiresAt", DAY_MS)).execute();
}

async function removeOrphans(context: OracleContext): Promise<void> {
  const folder = join(context.uploadsDir, BLOB_FOLDER);
  const names = (await ifPresent(readdir(folder))) ?? [];
  for (const batch of inBatches(names, FILES_PER_STATEMENT)) {
    const rows = await context.db.selectFrom("spaceBlobs").select("file").where("file", "in", batch).execute();
    const needed = new Set(rows.map(({ file }) => file));
    for (const name of batch.filter((file) => !needed.has(file))) {
      const found = await ifPresent(stat(join(folder, name)));
      if (found?.isFile() && Date.now() - found.mtimeMs > ORPHAN_AFTER_MS) await removePart(context, BLOB_FOLDER, name);
    }
  }
}
