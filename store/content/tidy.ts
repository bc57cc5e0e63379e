// Gives the disk back the room of blocks that have left the index.
import { type RawBuilder, sql } from "kysely";
import { describeError } from "../../formats/errors.ts";
import { toMakeRoom } from "../disk-reserve.ts";
import { moveBlocks } from "./move-blocks.ts";
import type { ContentContext } from "./types.ts";

const FILES_PER_BATCH = 200;
/** Beside its multihash, a block's prefix has a length, a version and a codec. */
const PREFIX_BYTES = 4;
/** Up to this much is copied in order to be rid of offloaded blocks, however few they are. */
const WORTH_COPYING = 256 * 1024 * 1024;

export interface TidyOptions {
  /** How long a file is left alone after damage was found in it, since what the index forgot may be salvaged from it. */
  keepSpoiltMs: number;
  signal?: AbortSignal;
}

/** A file that is gone. */
export interface Tidied {
  /** Its size, less what was copied out of it. */
  bytes: number;
}

interface ThinnedFile {
  id: number;
  name: string;
  lostBlocks: number;
  shed: boolean;
  /** Null if it has no blocks. */
  liveBytes: number | null;
}

export async function* tidyFiles(context: ContentContext, options: TidyOptions): AsyncGenerator<Tidied> {
  await context.unsealed.discardAbandoned();
  // The empty ones first: a full disk has no room for a rewrite.
  for await (const file of thinnedFiles(context, options)) {
    if (file.liveBytes === null) yield* removeIfEmpty(context, file, options);
  }
  for await (const file of thinnedFiles(context, options)) {
    try {
      yield* rewriteIfMostlyDead(context, file, options);
    } catch (error) {
      options.signal?.throwIfAborted();
      context.log.warn({ file: file.name, reason: describeError(error) }, "Could not rewrite a file of blocks");
    }
  }
}

async function* thinnedFiles({ db, site }: ContentContext, options: TidyOptions): AsyncGenerator<ThinnedFile> {
  for (let after: number | undefined = 0; after !== undefined;) {
    const { rows }: { rows: ThinnedFile[] } = await sql<ThinnedFile>`
      select id, name, lost_blocks, shed,
        (select sum(length + octet_length(multihash) + ${PREFIX_BYTES}) from blocks where file_id = block_files.id) as live_bytes
      from block_files where lost_blocks > 0 and site = ${site} and id > ${after} and ${mayGo(options)}
      order by id limit ${FILES_PER_BATCH}
    `.execute(db);
    for (const file of rows) {
      options.signal?.throwIfAborted();
      yield file;
    }
    after = rows[FILES_PER_BATCH - 1]?.id;
  }
}

function mayGo({ keepSpoiltMs }: TidyOptions): RawBuilder<boolean> {
  return sql`(spoilt_at is null or now() - spoilt_at >= ${keepSpoiltMs} * interval '1 millisecond')`;
}

async function* rewriteIfMostlyDead(
  context: ContentContext,
  file: ThinnedFile,
  options: TidyOptions,
): AsyncGenerator<Tidied> {
  const { id, name, lostBlocks, shed, liveBytes } = file;
  const mayStay = liveBytes !== null && (!shed || liveBytes > WORTH_COPYING);
  if (mayStay && 2 * liveBytes >= (await context.files.sizeOf(name))) {
    const unchanged = context.db.updateTable("blockFiles").where((eb) => eb.and({ id, lostBlocks }));
    await unchanged.set({ lostBlocks: 0, shed: false }).execute();
    return;
  }
  const copied = await toMakeRoom(() => moveBlocks(context, file, options.signal));
  for await (const { bytes } of removeIfEmpty(context, file, options)) yield { bytes: Math.max(0, bytes - copied) };
}

/** A sealed file never gains a block. If the node dies half way, the row is still there for the next pass or start. */
async function* removeIfEmpty(
  context: ContentContext,
  { id, name }: ThinnedFile,
  options: TidyOptions,
): AsyncGenerator<Tidied> {
  const bytes = await context.files.sizeOf(name);
  const { numAffectedRows } = await sql`
    update block_files set state = 'discarded'
    where id = ${id} and ${mayGo(options)} and not exists (select from blocks where file_id = ${id})
  `.execute(context.db);
  if (numAffectedRows && (await context.unsealed.discard({ id, name }))) yield { bytes };
}
