// Looks in the store for every file that the index names.
import { sql } from "kysely";
import { CID } from "multiformats/cid";
import * as raw from "multiformats/codecs/raw";
import { decode } from "multiformats/hashes/digest";
import type { Finding } from "../../client/check-schemas.ts";
import { verifyBlock } from "../../formats/dag/block.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { lockForRemoval } from "../../store/content/block-index.ts";
import type { FileBackend } from "../../store/content/files.ts";
import type { Database } from "../../store/database.ts";
import type { OracleContext } from "../context.ts";
import { type CheckRow, MEND_ADVICE, note, noteDamagedPieces, type Progress } from "./records.ts";

type Context = Pick<OracleContext, "db" | "store">;

interface IndexedFile {
  id: number;
  name: string;
  site: string;
}

interface Place {
  multihash: Uint8Array;
  offset: number;
  length: number;
}

const FILES_PER_STEP = 200;
const BYTES_PER_STEP = 1024 * 1024 * 1024;
const PAGE_ROWS = 4000;
const READ_BYTES = 4 * 1024 * 1024;

export async function checkFiles(context: Context, check: CheckRow, signal: AbortSignal): Promise<Progress> {
  const { db } = context;
  const page = await sealedFiles(db, check.after);
  if (page.length === 0) return { phase: "strays", after: 0 };
  let { after, files, filesElsewhere, hashedBytes } = check;
  for (const file of page) {
    signal.throwIfAborted();
    if (file.site === check.site) {
      hashedBytes += await checkFile(context, check, file, signal);
      files++;
    } else {
      filesElsewhere++;
    }
    after = file.id;
    if (hashedBytes - check.hashedBytes >= BYTES_PER_STEP) break;
  }
  return { after, files, filesElsewhere, hashedBytes };
}

function sealedFiles(db: Database, after: number): Promise<IndexedFile[]> {
  return db
    .selectFrom("blockFiles")
    .select(["id", "name", "site"])
    .where("state", "=", "sealed")
    .where("id", ">", after)
    .where(sql<boolean>`exists (select from blocks where file_id = block_files.id offset 0)`)
    .orderBy("id")
    .limit(FILES_PER_STEP)
    .execute();
}

/** Gives the bytes that it hashed. */
async function checkFile(
  { db, store }: Context,
  check: CheckRow,
  file: IndexedFile,
  signal: AbortSignal,
): Promise<number> {
  const { deep, dryRun } = check.options;
  const size = await store.files.sizeOf(file.name);
  let [hashed, lost, isShort] = [0, 0, false];
  for await (const page of placesIn(db, file, deep ? 0 : size)) {
    const bad = page.filter(({ offset, length }) => offset + length > size);
    isShort ||= bad.length > 0;
    for (const run of runsOf(page.slice(0, page.length - bad.length))) {
      signal.throwIfAborted();
      bad.push(...(await corruptAmong(store.files, file, run)));
      hashed += run.reduce((sum, { length }) => sum + length, 0);
    }
    if (bad.length === 0) continue;
    const kind = size === 0 ? "missing-file" : isShort ? "short-file" : "corrupt-file";
    lost += await recordLoss(db, check, file, bad, (count) => ({
      ...{ kind, subject: file.name, detail: `${lost + count} of its blocks cannot be read from it.` },
      ...(dryRun ? { outcome: "left", advice: MEND_ADVICE } : { outcome: "cleared", advice: null }),
    }));
  }
  return hashed;
}

function endOf(places: Place[]): number {
  const last = places.at(-1);
  return last ? last.offset + last.length : 0;
}

/** Those that end after `from`, in order. */
async function* placesIn(db: Database, { id }: IndexedFile, from: number): AsyncGenerator<Place[]> {
  for (let after: number | undefined = -1; after !== undefined;) {
    const { rows }: { rows: Place[] } = await sql<Place>`
      select multihash, file_offset as offset, length from blocks
      where file_id = ${id} and file_offset > ${after} and file_offset + length > ${from}
      order by file_offset limit ${PAGE_ROWS}
    `.execute(db);
    yield rows;
    after = rows[PAGE_ROWS - 1]?.offset;
  }
}

function runsOf(places: Place[]): Iterable<Place[]> {
  return Map.groupBy(places, ({ offset }) => Math.floor(offset / READ_BYTES)).values();
}

/** The store's own reads forget what fails, which a check that only looks must not. */
async function corruptAmong(files: FileBackend, { name }: IndexedFile, run: Place[]): Promise<Place[]> {
  const start = run[0]?.offset ?? 0;
  const bytes = await files.read(name, start, endOf(run) - start);
  const corrupt: Place[] = [];
  for (const place of run) {
    const at = place.offset - start;
    try {
      const cid = CID.createV1(raw.code, decode(place.multihash));
      await verifyBlock({ cid, bytes: bytes.subarray(at, at + place.length) });
    } catch (error) {
      if (!(error instanceof HoldfastError) || error.code !== "block-mismatch") throw error;
      corrupt.push(place);
    }
  }
  return corrupt;
}

/**
 * Gives how many of the blocks the index still places in the file. The collector may have moved the rest and removed
 * the file, which it does in that order. Unless the check only looks, they leave the index, to be written anew.
 */
function recordLoss(
  db: Database,
  check: CheckRow,
  file: IndexedFile,
  blocks: Place[],
  describe: (count: number) => Omit<Finding, "id">,
): Promise<number> {
  const { dryRun } = check.options;
  return db.transaction().execute(async (trx) => {
    if (!dryRun) await lockForRemoval(trx);
    const inFile = sql`from blocks where file_id = ${file.id} and multihash = any(${blocks.map(({ multihash }) => multihash)}::bytea[])`;
    const statement = dryRun ? sql`select multihash ${inFile}` : sql`delete ${inFile} returning multihash`;
    const lost = ((await statement.execute(trx)).rows as Pick<Place, "multihash">[]).map(({ multihash }) => multihash);
    if (lost.length === 0) return 0;

    const pieces = sql`array(select distinct piece_id from piece_blocks where multihash = any(${lost}::bytea[]))`;
    await note(trx, check.id, describe(lost.length));
    await noteDamagedPieces(trx, check.id, pieces, `It has lost blocks in ${file.name}.`);
    if (dryRun) return lost.length;
    await sql`
      update block_files set lost_blocks = lost_blocks + ${lost.length}, spoilt_at = now() where id = ${file.id}
    `.execute(trx);
    await sql`update pieces set damaged = true, damaged_at = now() where id = any(${pieces}) and not offloaded`.execute(
      trx,
    );
    return lost.length;
  });
}
