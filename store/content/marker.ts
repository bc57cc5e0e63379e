// A file in each site's store, and a row in the database, which say that the two belong together.
import { randomUUID } from "node:crypto";
import { type Selectable, sql } from "kysely";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import type { Database } from "../database.ts";
import type { ContentStoreTable } from "../tables/content.ts";
import type { FileBackend } from "./files.ts";

export const MARKER = "store.json";
const MAX_MARKER_BYTES = 1024;
const SAMPLE_FILES = 100;

export interface Place {
  site: string;
  /** For messages. */
  name: string;
  files: FileBackend;
  replaces?: string;
  /** Only for the folder in a node's data directory, which its operator may delete. */
  own?: { home: string; hasDatabase: boolean; isDeleted(): Promise<boolean> };
}

export interface Marker {
  site: string;
  /** The same for all the stores that one site of one database has had. */
  lineage: string;
  storeId: string;
}

type Known = Selectable<ContentStoreTable>;

/** Undefined if there is none, or only the start of one. */
export async function readMarker(files: FileBackend): Promise<Marker | undefined> {
  const text = new TextDecoder().decode(await files.read(MARKER, 0, MAX_MARKER_BYTES));
  try {
    const { site, lineage, storeId } = JSON.parse(text) as Marker;
    return [site, lineage, storeId].every((field) => typeof field === "string")
      ? { site, lineage, storeId }
      : undefined;
  } catch {
    return undefined;
  }
}

/** The site's row, if the place has its marker. The row is read each time, since another node may replace the store. */
export async function matchPlace(db: Database, { site, files }: Place): Promise<Known | undefined> {
  const marker = await readMarker(files);
  if (!marker) return undefined;
  return db
    .selectFrom("contentStores")
    .selectAll()
    .where("site", "=", site)
    .where("storeId", "=", marker.storeId)
    .executeTakeFirst();
}

/** Marks the place if it may be the site's store and is not marked yet. Throws `wrong-store` if it may not. */
export async function claimPlace(db: Database, place: Place): Promise<void> {
  const { site } = place;
  const home = place.own?.home ?? null;
  if ((await matchPlace(db, place))?.home === home) return;

  // The lineage is committed first, so that the marker of an attempt that crashed is known for ours.
  await db
    .insertInto("contentStores")
    .values({ site })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
  await db.transaction().execute(async (trx) => {
    const known = await trx
      .selectFrom("contentStores")
      .selectAll()
      .where("site", "=", site)
      .forUpdate()
      .executeTakeFirstOrThrow();
    const found = await readMarker(place.files);
    const marker = await judgePlace(trx, place, known, found);
    if (marker !== found) await writeMarker(place.files, marker);
    const { lineage, storeId } = marker;
    await trx.updateTable("contentStores").set({ lineage, storeId, home }).where("site", "=", site).execute();
  });
}

/** Gives the marker that the place is to have, and changes nothing. */
export async function judgePlace(db: Database, place: Place, known: Known, found?: Marker): Promise<Marker> {
  const { site, own } = place;
  const { lineage, storeId } = known;
  if (found?.storeId === storeId) return found;
  if (found && found.site !== site) throw refusal(place, `belongs to site ${quote(found.site)}, not to ${quote(site)}`);
  const isReplacement = place.replaces === (storeId ?? lineage);
  const fresh = { site, lineage, storeId: randomUUID() };

  if (storeId === null) {
    const held = await holdsEarlierFiles(db, place);
    // A database that is restored from before it had markers, or begun anew beside the node's own folder.
    if (found && (found.lineage === lineage || held === "some" || (own && held === "none needed"))) return found;
    if (!found && held !== "none") return fresh;
  }
  // Any other node of a cluster that names no content_store would also find its own folder missing.
  const wasOwn = own?.home === known.home || (own?.hasDatabase && (storeId === null || known.home !== null));
  if (!found && wasOwn && (await own?.isDeleted())) return { ...fresh, storeId: storeId ?? fresh.storeId };
  if (found && found.lineage !== lineage) {
    throw refusal(place, "belongs to another database; check content_store and database_url");
  }
  if (isReplacement) return fresh;
  throw refusal(
    place,
    `is not the one that holds the blocks of site ${quote(site)}; check content_store, and that it is mounted. ` +
      `If that store is lost for good, start once with content_store_replaces set to ${storeId ?? lineage}`,
  );
}

/** Of the files from before stores were marked. */
async function holdsEarlierFiles(db: Database, { site, files }: Place): Promise<"some" | "none" | "none needed"> {
  const { rows } = await sql<{ name: string }>`
    select name from block_files
    where site = ${site} and state = 'sealed' and exists (select from blocks where file_id = block_files.id)
    order by id desc limit ${SAMPLE_FILES}
  `.execute(db);
  for (const { name } of rows) if ((await files.sizeOf(name)) > 0) return "some";
  return rows.length > 0 ? "none" : "none needed";
}

async function writeMarker(files: FileBackend, marker: Marker): Promise<void> {
  await files.remove(MARKER);
  const sink = await files.create(MARKER);
  try {
    await sink.append([Buffer.from(`${JSON.stringify(marker)}\n`)]);
    await sink.sync();
  } finally {
    await sink.close();
  }
}

function refusal({ name }: Place, why: string): HoldfastError {
  return new HoldfastError("wrong-store", `The content store at ${name} ${why}.`);
}
