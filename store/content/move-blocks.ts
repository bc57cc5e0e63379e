// Copies the blocks that a file still has into new files, each synced before the index turns to it.
import { sql } from "kysely";
import { CID } from "multiformats/cid";
import type { Block } from "../../formats/dag/block.ts";
import type { Database } from "../database.ts";
import { BlockFile } from "./block-file.ts";
import { holdOffRemovals } from "./block-index.ts";
import { checkBlocks } from "./read-blocks.ts";
import type { ContentContext, LocatedBlock } from "./types.ts";
import { sealFile } from "./unsealed.ts";

/** Of one new file, and so of one transaction and of the work that a crash can undo. */
const FILE_BLOCKS = 10_000;
const FILE_BYTES = 256 * 1024 * 1024;
const APPEND_BYTES = 4 * 1024 * 1024;

interface Source {
  id: number;
  name: string;
}

interface Copy {
  multihash: Uint8Array;
  offset: number;
}

/** Gives the bytes written. A block that fails its hash is forgotten, not copied. */
export async function moveBlocks(context: ContentContext, source: Source, signal?: AbortSignal): Promise<number> {
  let written = 0;
  let blocks = await blocksAfter(context.db, source, 0);
  for (let last = blocks.at(-1); last; last = blocks.at(-1)) {
    const file = await BlockFile.register(context);
    try {
      const copies = await copyBlocks(context, blocks, file, signal);
      await file.sync();
      await repoint(context.db, source.id, file.id, copies);
    } finally {
      await file.close().catch(() => undefined);
      await context.unsealed.discard(file);
    }
    written += await context.files.sizeOf(file.name);
    blocks = await blocksAfter(context.db, source, last.location.offset);
  }
  return written;
}

/** As many as go into one new file. The index has only their multihashes, so their CIDs come from a manifest. */
async function blocksAfter(db: Database, { id, name }: Source, after: number): Promise<LocatedBlock[]> {
  const { rows } = await sql<{ cid: Uint8Array; offset: number; length: number }>`
    select entry.cid, file_offset as offset, length
    from (
      select *, sum(length) over (order by file_offset) - length as bytes_before
      from (
        select * from blocks where file_id = ${id} and file_offset > ${after} order by file_offset limit ${FILE_BLOCKS}
      ) as page
    ) as block,
      lateral (select cid from piece_blocks where multihash = block.multihash limit 1) as entry
    where bytes_before < ${FILE_BYTES} order by file_offset
  `.execute(db);
  return rows.map(({ cid, ...place }) => ({ cid: CID.decode(cid), location: { file: name, ...place } }));
}

async function copyBlocks(
  context: ContentContext,
  blocks: LocatedBlock[],
  file: BlockFile,
  signal?: AbortSignal,
): Promise<Copy[]> {
  const copies: Copy[] = [];
  let [batch, batchBytes]: [Block[], number] = [[], 0];
  async function append(): Promise<void> {
    for (const [{ cid }, { offset }] of await file.append(batch))
      copies.push({ multihash: cid.multihash.bytes, offset });
    [batch, batchBytes] = [[], 0];
  }
  for await (const { cid, bytes } of checkBlocks(context, blocks)) {
    signal?.throwIfAborted();
    if (!bytes) continue;
    batch.push({ cid, bytes });
    if ((batchBytes += bytes.length) >= APPEND_BYTES) await append();
  }
  await append();
  return copies;
}

async function repoint(db: Database, fromId: number, toId: number, copies: Copy[]): Promise<void> {
  if (copies.length === 0) return;
  await db.transaction().execute(async (trx) => {
    await holdOffRemovals(trx);
    // Another process may be moving the same blocks.
    await trx.selectFrom("blockFiles").select("id").where("id", "=", fromId).forNoKeyUpdate().execute();
    await sealFile(trx, toId);
    const { numAffectedRows } = await sql`
      update blocks set file_id = ${toId}, file_offset = copy.file_offset
      from unnest(
        ${copies.map(({ multihash }) => multihash)}::bytea[],
        ${copies.map(({ offset }) => offset)}::bigint[]
      ) as copy (multihash, file_offset)
      where blocks.multihash = copy.multihash and file_id = ${fromId}
    `.execute(trx);
    const lostBlocks = copies.length - Number(numAffectedRows);
    // Those that were offloaded during the move must leave the new file too.
    const shed = sql<boolean>`${lostBlocks > 0} and (select shed from block_files where id = ${fromId})`;
    await trx.updateTable("blockFiles").set({ lostBlocks, shed }).where("id", "=", toId).execute();
  });
}
