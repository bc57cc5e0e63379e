import { randomBytes } from "node:crypto";
import { mkdir, readdir, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { HoldfastError } from "../../formats/errors.ts";
import type { Place } from "../content/marker.ts";
import { ifPresent, readTextIfPresent, syncPath } from "../files.ts";
import { lockFile } from "../lock.ts";
import { countMigrations } from "../migrate.ts";
import { saveFile } from "./checksums.ts";
import { type Copying, copyContent, pruneContent, syncContent } from "./content.ts";
import { dumpDatabase } from "./dump.ts";
import { FORMAT, type Manifest, readManifest, SNAPSHOT_NAME, writeManifest } from "./manifest.ts";
import { PREFIX, saveNodeFiles, syncFolders } from "./node-files.ts";
import { requireOwnStore } from "./place.ts";
import { openSession, type Session } from "./session.ts";

export interface BackupOptions {
  /** The node's data directory. */
  dir: string;
  databaseUrl: string;
  /** Without it, content is left out. */
  place?: Place;
  folder: string;
  signal: AbortSignal;
  onBytes?: (count: number) => void;
}

export interface BackupResult {
  createdAt: string;
  rows: number;
  /** Null if content was left out. */
  content: { files: number; bytes: number; copiedBytes: number } | null;
  /** The files that the store itself has lost, in whole or part. */
  damagedFiles: number;
}

/** It also marks the folder as a backup's. */
export const LOCK = "backup.lock";
const LIST = "content.jsonl";
const ATTEMPTS = 5;

/** The collector has removed a file that the snapshot names. */
class Overtaken extends Error {}

/** The folder's earlier backup stays whole until this one is. */
export async function takeBackup(options: BackupOptions): Promise<BackupResult> {
  const { dir, folder, place, signal } = options;
  await using live = await openSession(options.databaseUrl);
  if ((await countMigrations(live.db)).applied === 0) {
    throw new HoldfastError("no-node", "The database has no tables of Holdfast's; is database_url the node's?");
  }
  if (place) await requireOwnStore(live.db, place);
  using parts = new DisposableStack();
  parts.defer(await claimFolder(folder, dir));

  let copiedBytes = 0;
  function onBytes(count: number): void {
    copiedBytes += count;
    options.onBytes?.(count);
  }
  const copying = place && { folder, site: place.site, files: place.files, signal, onBytes };
  // Most of the copying comes before the snapshot, which is then brief and seldom overtaken.
  const pages = copying && copyContent(live.db, copying);
  while (pages && !(await pages.next()).done);
  for (let attempt = 1; ; attempt++) {
    try {
      const { manifest, damagedFiles } = await takeSnapshot(options, live, copying);
      const rows = manifest.tables.reduce((sum, table) => sum + table.rows, 0);
      const content = manifest.content && { files: manifest.content.files, bytes: manifest.content.bytes, copiedBytes };
      return { createdAt: manifest.createdAt, rows, content, damagedFiles };
    } catch (error) {
      if (!(error instanceof Overtaken)) throw error;
      if (attempt < ATTEMPTS) continue;
      throw new HoldfastError("backup-overtaken", "Garbage collection keeps rewriting files; back up again later.");
    } finally {
      await removeOtherSnapshots(folder);
    }
  }
}

async function claimFolder(folder: string, dir: string): Promise<() => void> {
  const entries = (await ifPresent(readdir(folder)))?.filter((name) => name !== "lost+found") ?? [];
  const earlier = await readManifest(folder);
  if (entries.length > 0 && !earlier && !entries.includes(LOCK)) {
    throw new HoldfastError("not-empty", `${folder} is neither empty nor a backup; choose another folder.`);
  }
  const theirs = earlier && (await readTextIfPresent(join(folder, earlier.snapshot, PREFIX, "peer-key")));
  if (theirs && theirs !== (await readTextIfPresent(join(dir, "peer-key")))) {
    throw new HoldfastError("not-empty", `${folder} holds the backup of another node; choose another folder.`);
  }
  await mkdir(folder, { recursive: true, mode: 0o700 });
  await syncPath(dirname(folder));
  const unlock = lockFile(join(folder, LOCK));
  if (unlock) return unlock;
  throw busyFolder(folder);
}

export function busyFolder(folder: string): HoldfastError {
  return new HoldfastError("backup-locked", `Another backup or restore is using ${folder}.`);
}

async function takeSnapshot(
  { dir, databaseUrl, folder, place, signal }: BackupOptions,
  live: Session,
  copying: Copying | undefined,
): Promise<{ manifest: Manifest; damagedFiles: number }> {
  const createdAt = new Date().toISOString();
  const snapshot = `snapshot-${createdAt.replace(/\W/g, "")}-${randomBytes(4).toString("hex")}`;
  const path = join(folder, snapshot);
  await using session = await openSession(databaseUrl);
  await session.client.query("begin isolation level repeatable read read only");

  const listed = copying && (await listContent(session, live, copying, path));
  if (place) await requireOwnStore(live.db, place);
  const dump = await dumpDatabase(session, path, signal);
  const nodeFiles = await saveNodeFiles(dir, path, signal);
  const content = listed?.content ?? null;
  const manifest: Manifest = { format: FORMAT, createdAt, snapshot, ...dump, nodeFiles, content };
  await syncFolders(
    path,
    [...dump.tables, ...nodeFiles].map((file) => file.path),
  );
  await syncContent(folder);
  await syncPath(folder);
  signal.throwIfAborted();
  await writeManifest(folder, manifest);
  if (copying) await pruneContent(session.db, folder);
  return { manifest, damagedFiles: listed?.damagedFiles ?? 0 };
}

async function listContent(
  session: Session,
  live: Session,
  copying: Copying,
  snapshot: string,
): Promise<{ content: Manifest["content"]; damagedFiles: number }> {
  let [files, bytes, damagedFiles] = [0, 0, 0];
  async function* lines(): AsyncGenerator<Uint8Array> {
    for await (const page of copyContent(session.db, copying)) {
      for (const { name, size, isWhole } of page) {
        if (!isWhole && !(await isSealed(live, name))) throw new Overtaken();
        damagedFiles += Number(!isWhole);
        files++;
        bytes += size;
      }
      yield Buffer.from(page.map(({ name, size, sha256 }) => `${JSON.stringify({ name, size, sha256 })}\n`).join(""));
    }
  }
  const checksum = await saveFile(join(snapshot, LIST), lines());
  return { content: { path: LIST, ...checksum, site: copying.site, files, bytes }, damagedFiles };
}

async function isSealed({ db }: Session, name: string): Promise<boolean> {
  const row = await db.selectFrom("blockFiles").select("state").where("name", "=", name).executeTakeFirst();
  return row?.state === "sealed";
}

async function removeOtherSnapshots(folder: string): Promise<void> {
  const current = (await readManifest(folder))?.snapshot;
  for (const name of await readdir(folder)) {
    if (SNAPSHOT_NAME.test(name) && name !== current) await rm(join(folder, name), { recursive: true, force: true });
  }
}
