// A node that was alone has unfinished uploads in its own folder, where no other could go on with them.
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { describeError } from "../../formats/errors.ts";
import type { Database } from "../../store/database.ts";
import { ifPresent } from "../../store/files.ts";
import type { OracleContext } from "../context.ts";
import { BLOB_FOLDER } from "../spaces/blobs.ts";
import { UPLOAD_ID } from "./expiry.ts";
import { PartFile, sharesUploads } from "./files.ts";
import * as local from "./local-files.ts";

/** Moves them to the content store. What it cannot move stays readable here, until the next start. */
export async function shareLocalUploads(context: OracleContext): Promise<void> {
  const { uploadsDir, log } = context;
  try {
    if (!(await sharesUploads(context))) return;
    for (const folder of (await ifPresent(readdir(uploadsDir))) ?? []) {
      if (folder !== BLOB_FOLDER && !UPLOAD_ID.test(folder)) continue;
      for (const file of (await ifPresent(readdir(join(uploadsDir, folder)))) ?? []) await move(context, folder, file);
      await local.removeFolder(context, folder);
    }
  } catch (error) {
    log.warn({ reason: describeError(error) }, "Could not move unfinished uploads to the content store");
  }
}

async function move(context: OracleContext, folder: string, file: string): Promise<void> {
  await using part = await PartFile.create(context, folder);
  for await (const bytes of local.readPart(context, folder, file)) await part.append(bytes);
  await part.sync();
  await context.db.transaction().execute(async (trx) => {
    if (await rename(trx, folder, file, part.name)) await part.keep(trx);
  });
  await local.removePart(context, folder, file);
}

/** False if nothing needs the file. */
async function rename(trx: Database, folder: string, from: string, file: string): Promise<boolean> {
  const update =
    folder === BLOB_FOLDER
      ? trx.updateTable("spaceBlobs").set({ file }).where("file", "=", from)
      : trx.updateTable("uploadParts").set({ file }).where("uploadId", "=", folder).where("file", "=", from);
  return (await update.executeTakeFirst()).numUpdatedRows > 0n;
}
