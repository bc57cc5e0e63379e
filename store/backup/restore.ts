import { existsSync } from "node:fs";
import { readdir, readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import type { Logger } from "pino";
import { HoldfastError } from "../../formats/errors.ts";
import { claimPlace, type Place } from "../content/marker.ts";
import { checkDataDirectory, checkFormat, openDataDirectory } from "../directory.ts";
import { ifPresent, readTextIfPresent, writeDurably } from "../files.ts";
import { lockFile } from "../lock.ts";
import { startEmbeddedPostgres } from "../postgres.ts";
import { busyFolder, LOCK } from "./backup.ts";
import { verifyFile } from "./checksums.ts";
import { restoreContent } from "./content.ts";
import { loadDatabase, refuseNewerSchema, refuseUsedDatabase } from "./load.ts";
import { damagedBackup, MANIFEST, type Manifest, readManifest } from "./manifest.ts";
import { CLAIM, PREFIX, restoreNodeFiles } from "./node-files.ts";
import { asSuccessor } from "./place.ts";
import { openSession, type Session } from "./session.ts";

export interface RestoreOptions {
  folder: string;
  dir: string;
  /** Without it, the embedded database. */
  databaseUrl?: string;
  /** The site's content store, which may be empty or have outlived the node. */
  place: Place;
  withContent: boolean;
  log: Logger;
  signal: AbortSignal;
  onBytes?: (count: number) => void;
  /** For a content file that is missing from the backup or fails its checksum. */
  onDamage?: (name: string) => void;
}

export interface RestoreResult {
  createdAt: string;
  rows: number;
  /** Null if content was left out. */
  content: { files: number; bytes: number } | null;
  damagedFiles: number;
  /** In the backed-up schema, but not Holdfast's. */
  skippedTables: string[];
}

/** No node starts in a directory that another command has claimed. The backup's own claim replaces it at the end. */
const UNFINISHED = `${JSON.stringify({ command: "restore" })}\n`;
const HARMLESS = ["config.yaml", "lock", "pid", "version", "lost+found"];

export async function restoreBackup(options: RestoreOptions): Promise<RestoreResult> {
  const { folder, dir, place, signal, log } = options;
  await using parts = new AsyncDisposableStack();
  parts.defer(holdFolder(folder));
  const manifest = await readWholeBackup(folder, signal);
  const snapshot = join(folder, manifest.snapshot);
  const content = options.withContent ? manifest.content : null;
  if (content && content.site !== place.site) {
    const message = `The backup has the content of the site ${content.site}; set site to that, or add --no-content.`;
    throw new HoldfastError("wrong-store", message);
  }

  await checkDataDirectory(dir);
  await refuseUsedDirectory(dir);
  const external = options.databaseUrl === undefined ? undefined : parts.use(await openSession(options.databaseUrl));
  if (external) await refuseUsedDatabase(external);
  parts.adopt(await openDataDirectory(dir), (directory) => directory.release());
  await refuseUsedDirectory(dir);
  await writeDurably(join(dir, CLAIM), UNFINISHED);

  const session = external ?? (await openEmbedded(parts, dir, log));
  await session.client.query("begin");
  const skippedTables = await loadDatabase(session, snapshot, manifest, signal);
  const successor = await asSuccessor(session.db, place);
  let damagedFiles = 0;
  if (content) {
    const copying = { ...place, folder, signal, onBytes: options.onBytes ?? (() => undefined) };
    await restoreContent(join(snapshot, content.path), copying, (name) => {
      damagedFiles++;
      options.onDamage?.(name);
    });
  }
  await rm(join(dir, "devnet"), { recursive: true, force: true });
  await restoreNodeFiles(
    snapshot,
    dir,
    manifest.nodeFiles.filter(({ path }) => path !== PREFIX + CLAIM),
  );
  await session.client.query("commit");
  await claimPlace(session.db, successor);
  await writeDurably(join(dir, CLAIM), await readFile(join(snapshot, PREFIX, CLAIM), "utf8"));

  const rows = manifest.tables.reduce((sum, table) => sum + table.rows, 0);
  const counts = content && { files: content.files, bytes: content.bytes };
  return { createdAt: manifest.createdAt, rows, content: counts, damagedFiles, skippedTables };
}

async function openEmbedded(parts: AsyncDisposableStack, dir: string, log: Logger): Promise<Session> {
  const postgres = parts.adopt(await startEmbeddedPostgres({ dir: join(dir, "postgres"), log }), (it) => it.stop());
  const session = parts.use(await openSession(postgres.url));
  // Only an interrupted restore can have put anything there.
  await session.client.query("drop schema public cascade; create schema public");
  return session;
}

/** Keeps a backup from replacing what is being read. None can be writing to a folder where the lock cannot be made. */
function holdFolder(folder: string): () => void {
  let unlock: (() => void) | undefined = () => undefined;
  try {
    if (existsSync(join(folder, LOCK))) unlock = lockFile(join(folder, LOCK));
  } catch {
    // Read-only media.
  }
  if (unlock) return unlock;
  throw busyFolder(folder);
}

/** Checks all but the content files, before anything is written. */
async function readWholeBackup(folder: string, signal: AbortSignal): Promise<Manifest> {
  const manifest = await readManifest(folder);
  if (!manifest) throw new HoldfastError("no-backup", `${folder} holds no finished backup: it has no ${MANIFEST}.`);
  await refuseNewerSchema(manifest);
  const { tables, nodeFiles, content } = manifest;
  const snapshot = join(folder, manifest.snapshot);
  if (!nodeFiles.some(({ path }) => path === PREFIX + CLAIM)) throw damagedBackup(MANIFEST, `lists no ${CLAIM}`);
  for (const file of [...tables, ...nodeFiles, ...(content ? [content] : [])]) await verifyFile(snapshot, file, signal);
  await checkFormat(join(snapshot, PREFIX));
  return manifest;
}

async function refuseUsedDirectory(dir: string): Promise<void> {
  if ((await readTextIfPresent(join(dir, CLAIM))) === UNFINISHED) return;
  const found = (await ifPresent(readdir(dir)))?.find((name) => !HARMLESS.includes(name));
  if (found === undefined) return;
  throw new HoldfastError("not-empty", `${dir} is not empty (it has ${found}); restore into a new --dir.`);
}
