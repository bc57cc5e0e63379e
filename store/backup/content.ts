// Content files never change, so a backup folder has each once, for all the backups that are taken into it.
import { open, opendir, readdir, rename, rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { sql } from "kysely";
import pLimit from "p-limit";
import { MAIN_SITE } from "../../formats/roles.ts";
import type { FileBackend } from "../content/files.ts";
import type { Database } from "../database.ts";
import { ifPresent, readTextIfPresent, syncPath } from "../files.ts";
import { checksumOf, CHUNK_BYTES, chunksOf, saveFile } from "./checksums.ts";
import { type Checksum, CONTENT, listedContent } from "./manifest.ts";

export interface Copying {
  /** The backup's. */
  folder: string;
  site: string;
  files: FileBackend;
  signal: AbortSignal;
  onBytes: (count: number) => void;
}

export interface Copy extends Checksum {
  name: string;
  /** Whether it reaches to the end of the last block that the index places in it. */
  isWhole: boolean;
}

const PAGE_ROWS = 500;
const AT_ONCE = 8;
/** Beside a copy, and written after it. It spares the next backup the reading. */
const NOTE = ".sha256";

/** Of an unfinished upload. These come and go all the time, and the client of one that is gone is told to begin again. */
function isPart(name: string): boolean {
  return name.endsWith(".part");
}

function pathOf(folder: string, name: string): string {
  return join(folder, CONTENT, name.slice(0, 2), name);
}

/** Copies the site's files that `db` names and the folder lacks, and gives all of them, a page at a time. */
export async function* copyContent(db: Database, copying: Copying): AsyncGenerator<Copy[]> {
  for (let after = "0"; ;) {
    // The database may be an older release's, whose files have no site.
    const { rows } = await sql<{ id: string; name: string; needed: string | null; site: string }>`
      select id::text as id, name, (select max(file_offset + length) from blocks where file_id = file.id)::text as needed,
        coalesce(to_jsonb(file)->>'site', ${MAIN_SITE}) as site
      from block_files as file where state = 'sealed' and file.id > ${after} order by file.id limit ${PAGE_ROWS}
    `.execute(db);
    const last = rows.at(-1);
    if (!last) return;
    const wanted = rows.filter(({ name, needed, site }) => site === copying.site && (needed !== null || isPart(name)));
    const copies = await inParallel(wanted, ({ name, needed }) => copyFile(copying, name, Number(needed ?? 1)));
    yield copies.filter(({ name, isWhole }) => isWhole || !isPart(name));
    after = last.id;
  }
}

/** After a failure it starts no more, and waits for those that are running. */
async function inParallel<Item, Result>(items: Item[], work: (item: Item) => Promise<Result>): Promise<Result[]> {
  const limit = pLimit(AT_ONCE);
  let failure: { error: unknown } | undefined;
  const results = await limit.map(items, async (item) =>
    failure ? undefined : work(item).catch((error: unknown) => void (failure ??= { error })),
  );
  if (failure) throw failure.error;
  return results as Result[];
}

async function copyFile(copying: Copying, name: string, needed: number): Promise<Copy> {
  const path = pathOf(copying.folder, name);
  copying.signal.throwIfAborted();
  const kept = await keptCopy(path);
  // An earlier backup may rely on the copy that is here, so only a longer one takes its place.
  const available = kept && kept.size >= needed ? 0 : await copying.files.sizeOf(name);
  if (kept && available <= kept.size) return { name, ...kept, isWhole: kept.size >= needed };

  const checksum = await saveFile(`${path}.new`, readStored(copying, name, available));
  await rename(`${path}.new`, path);
  await writeFile(path + NOTE, `${checksum.sha256} ${checksum.size}\n`, { mode: 0o600 });
  return { name, ...checksum, isWhole: checksum.size >= needed };
}

/** A copy has its name only once it is complete, so one whose note is lost or out of date is measured again. */
async function keptCopy(path: string): Promise<Checksum | undefined> {
  const size = (await ifPresent(stat(path)))?.size;
  if (size === undefined) return undefined;
  const [, sha256, noted] = /^([0-9a-f]{64}) (\d+)\n$/.exec((await readTextIfPresent(path + NOTE)) ?? "") ?? [];
  return sha256 !== undefined && Number(noted) === size ? { sha256, size } : checksumOf(chunksOf(path));
}

async function* readStored(
  { files, signal, onBytes }: Copying,
  name: string,
  size: number,
): AsyncGenerator<Uint8Array> {
  for (let offset = 0; offset < size; offset += CHUNK_BYTES) {
    signal.throwIfAborted();
    const length = Math.min(CHUNK_BYTES, size - offset);
    const bytes = await files.read(name, offset, length);
    onBytes(bytes.length);
    yield bytes;
    if (bytes.length < length) return;
  }
}

export async function syncContent(folder: string): Promise<void> {
  const shelves = await ifPresent(readdir(join(folder, CONTENT)));
  for (const shelf of shelves ? [...shelves, "."] : []) await syncPath(join(folder, CONTENT, shelf));
}

/** Removes the copies of files that `db` does not name, and what interrupted backups have left. */
export async function pruneContent(db: Database, folder: string): Promise<void> {
  async function prune(shelf: string, entries: string[]): Promise<void> {
    const nameOf = (entry: string): string => (entry.endsWith(NOTE) ? entry.slice(0, -NOTE.length) : entry);
    const { rows } = await sql<{ name: string }>`
      select name from block_files where name = any(${entries.map(nameOf)}::text[])
    `.execute(db);
    const named = new Set(rows.map(({ name }) => name));
    for (const entry of entries) if (!named.has(nameOf(entry))) await rm(join(shelf, entry), { force: true });
  }

  for (const found of (await ifPresent(readdir(join(folder, CONTENT), { withFileTypes: true }))) ?? []) {
    if (!found.isDirectory()) continue;
    const shelf = join(found.parentPath, found.name);
    const entries: string[] = [];
    for await (const { name } of await opendir(shelf)) {
      if (entries.push(name) === PAGE_ROWS) await prune(shelf, entries.splice(0));
    }
    await prune(shelf, entries);
  }
}

/** Puts the listed files into the store, and tells of each that is missing from the backup or fails its checksum. */
export async function restoreContent(list: string, copying: Copying, onDamage: (name: string) => void): Promise<void> {
  const page: (Checksum & { name: string })[] = [];
  const restorePage = (): Promise<unknown> =>
    inParallel(page.splice(0), async (file) => {
      if (!(await restoreFile(copying, file))) onDamage(file.name);
    });
  await using lines = await open(list, "r");
  for await (const line of lines.readLines({ autoClose: false })) {
    if (page.push(listedContent.parse(JSON.parse(line))) === PAGE_ROWS) await restorePage();
  }
  await restorePage();
}

/** A damaged copy goes in too, for the sake of its good blocks. Every read checks them. */
async function restoreFile(copying: Copying, { name, size, sha256 }: Checksum & { name: string }): Promise<boolean> {
  const { folder, files, signal, onBytes } = copying;
  signal.throwIfAborted();
  // The store may have outlived the node, or have been filled by a restore that was interrupted.
  const stored = await files.sizeOf(name);
  if (stored >= size) return true;
  if (((await ifPresent(stat(pathOf(folder, name))))?.size ?? 0) <= stored) return false;
  await files.remove(name);
  const sink = await files.create(name);
  try {
    const found = await checksumOf(chunksOf(pathOf(folder, name), signal), async (chunk) => {
      await sink.append([chunk]);
      onBytes(chunk.length);
    });
    await sink.sync();
    return found.sha256 === sha256;
  } finally {
    await sink.close();
  }
}
