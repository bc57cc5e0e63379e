import { writeFile } from "node:fs/promises";
import { join } from "node:path";

/** The metrics give its time of change. */
export const LAST_BACKUP_FILE = "last-backup";

/** A backup is no worse for a data directory that is full or read-only. */
export async function noteBackup(dataDir: string): Promise<void> {
  await writeFile(join(dataDir, LAST_BACKUP_FILE), `${new Date().toISOString()}\n`).catch(() => undefined);
}
