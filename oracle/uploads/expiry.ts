import { readdir } from "node:fs/promises";
import { ifPresent } from "../../store/files.ts";
import { dropLapsedTurns } from "../../store/turns.ts";
import type { OracleContext } from "../context.ts";
import { removeFolder } from "./files.ts";
import { finishInBackground } from "./finish.ts";

/** An upload that began in its URL's time may go on this long after it. */
const URL_KEPT_MS = 24 * 3600_000;
/** Whatever else is in the folder is not the node's to remove. */
export const UPLOAD_ID = /^[0-9a-f]{32}$/;

/** Drops the resumable uploads and pre-signed URLs whose time is up, and sees to what a crash has left. */
export async function expireUploads(context: OracleContext): Promise<void> {
  const { db, uploadsDir } = context;
  const now = Date.now();
  await db.deleteFrom("uploads").where("expiresAt", "<=", new Date(now)).where("state", "!=", "finishing").execute();
  await db
    .deleteFrom("uploadUrls")
    .where("expiresAt", "<=", new Date(now - URL_KEPT_MS))
    .execute();
  await dropLapsedTurns(db);
  await context.store.loose.sweep();

  // The folders first: each is made after its row, so a new one cannot be taken for an orphan.
  const folders = (await ifPresent(readdir(uploadsDir))) ?? [];
  const unfinished = await db.selectFrom("uploads").select("id").where("state", "in", ["open", "finishing"]).execute();
  const needed = new Set(unfinished.map(({ id }) => id));
  for (const name of folders) if (UPLOAD_ID.test(name) && !needed.has(name)) await removeFolder(context, name);

  const whole = await db.selectFrom("uploads").selectAll().where("state", "=", "finishing").execute();
  for (const upload of whole) finishInBackground(context, upload);
}
