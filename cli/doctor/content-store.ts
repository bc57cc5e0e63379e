// The content store: a file is written, read back and removed.
import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { tmpdir } from "node:os";
import type { Logger } from "pino";
import { HoldfastError } from "../../formats/errors.ts";
import { openPlace } from "../../store/content/backend.ts";
import type { FileBackend } from "../../store/content/files.ts";
import { judgePlace, type Place, readMarker } from "../../store/content/marker.ts";
import { connectDatabase } from "../../store/database.ts";
import { countMigrations } from "../../store/migrate.ts";
import type { Settings } from "../settings.ts";
import { ok, type Verdict } from "./report.ts";
import { PATIENCE_MS } from "./within.ts";

export async function checkContentStore(settings: Settings, dir: string, log: Logger): Promise<Verdict> {
  const place = await openPlace(settings, dir, tmpdir());
  const { name, files } = place;
  const { contentStore, databaseUrl } = settings;
  if (contentStore !== undefined && databaseUrl !== undefined) await checkMarker(place, databaseUrl, log);
  if (!name.startsWith("s3://") && !existsSync(name)) return ok(`${name} will be made at the first start.`);
  await tryFile(files);
  return ok(`A file was written to ${name}, read back and removed.`);
}

async function checkMarker(place: Place, databaseUrl: string, log: Logger): Promise<void> {
  await using db = connectDatabase(databaseUrl, log, PATIENCE_MS);
  // A database that is out of reach fails a check of its own.
  const migrations = await countMigrations(db).catch(() => undefined);
  if (migrations?.pending !== 0) return;
  const known = await db.selectFrom("contentStores").selectAll().where("site", "=", place.site).executeTakeFirst();
  if (known) await judgePlace(db, place, known, await readMarker(place.files));
}

async function tryFile(files: FileBackend): Promise<void> {
  const [name, bytes] = [files.newName("probe"), randomBytes(1024)];
  const sink = await files.create(name);
  try {
    await sink
      .append([bytes])
      .then(() => sink.sync())
      .finally(() => sink.close());
    if (!bytes.subarray(100).equals(await files.read(name, 100, bytes.length))) throw failure("gave back other bytes");
  } catch (error) {
    await files.remove(name).catch(() => undefined);
    throw error;
  }
  await files.remove(name);
  if ((await files.sizeOf(name)) > 0) throw failure("still has a file that it removed");
}

function failure(what: string): HoldfastError {
  return new HoldfastError("store-unavailable", `The content store ${what}.`);
}
