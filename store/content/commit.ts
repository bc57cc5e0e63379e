import { sql } from "kysely";
import { equals } from "multiformats/bytes";
import type { CID } from "multiformats/cid";
import { carHeader } from "../../formats/car/write.ts";
import type { Database } from "../database.ts";
import { holdOffRemovals, locate, lossOf } from "./block-index.ts";
import { restartGrace } from "./holds.ts";
import { bytesOfKey, cidOfKey, inBatches, multihashKey } from "./keys.ts";
import { forgetOffload, markWholePieces } from "./offload.ts";
import type { ContentManifest, Location, ShardManifest, StoredPiece } from "./types.ts";
import { sealFile } from "./unsealed.ts";

const ROWS_PER_STATEMENT = 2_000;

/** A file that is already on the disk for good, and the blocks in it by multihash key. */
export interface NewFile {
  id: number;
  blocks: Map<string, Location>;
}

/** Another writer has indexed one of the new file's blocks first. */
export class AlreadyStoredError extends Error {}

/** Makes the blocks, the pieces and their manifests visible together, or none of them. */
export function commitContent(db: Database, content: ContentManifest, file?: NewFile): Promise<StoredPiece[]> {
  return db.transaction().execute(async (transaction) => {
    await holdOffRemovals(transaction);
    if (file) await indexFile(transaction, file);
    await checkOtherBlocks(transaction, content, file);

    const contentRoot = content.root.toString();
    const pieces: StoredPiece[] = [];
    for (const shard of content.shards) {
      pieces.push({
        ...shard.commitment,
        id: await savePiece(transaction, content.root, shard),
        contentRoot: content.root,
      });
    }
    const { shardSize } = content;
    if (shardSize !== undefined) {
      await transaction
        .insertInto("shards")
        .values(pieces.map(({ id }, position) => ({ contentRoot, shardSize, position, pieceId: id })))
        .onConflict((conflict) => conflict.doNothing())
        .execute();
      if (!content.keepsOffload) await forgetOffload(transaction, content.root);
    }
    await markWholePieces(transaction, content.root);
    await restartGrace(transaction, pieces);
    return pieces;
  });
}

async function indexFile(transaction: Database, { id, blocks }: NewFile): Promise<void> {
  await sealFile(transaction, id);
  // In one order for all writers, so that they cannot deadlock on the blocks that they share.
  const sorted = [...blocks].sort(([a], [b]) => (a < b ? -1 : 1));
  for (const batch of inBatches(sorted, ROWS_PER_STATEMENT)) {
    const { numAffectedRows } = await sql`
      insert into blocks (file_id, multihash, file_offset, length)
      select ${id}, * from unnest(
        ${batch.map(([key]) => bytesOfKey(key))}::bytea[],
        ${batch.map(([, { offset }]) => offset)}::bigint[],
        ${batch.map(([, { length }]) => length)}::int[]
      ) on conflict do nothing
    `.execute(transaction);
    if (Number(numAffectedRows) < batch.length) throw new AlreadyStoredError();
  }
}

/** A block that was skipped as a duplicate may have been found damaged, or been collected, since. */
async function checkOtherBlocks(transaction: Database, { shards }: ContentManifest, file?: NewFile): Promise<void> {
  const others = shards
    .values()
    .flatMap((shard) => shard.blocks)
    .map(({ cidKey }) => ({ cidKey, key: multihashKey(cidKey) }))
    .filter(({ key }) => !file?.blocks.has(key));
  for (const batch of inBatches(others, ROWS_PER_STATEMENT)) {
    const stored = await locate(
      transaction,
      batch.map(({ key }) => key),
    );
    const lost = batch.find(({ key }) => !stored.has(key));
    if (lost) throw await lossOf(transaction, cidOfKey(lost.cidKey));
  }
}

async function savePiece(transaction: Database, content: CID, shard: ShardManifest): Promise<number> {
  const contentRoot = content.toString();
  const header = shard.header && !equals(shard.header, carHeader([content])) ? shard.header : null;
  const { root, size, payloadSize } = shard.commitment;
  const created = await transaction
    .insertInto("pieces")
    .values({ root, size, payloadSize, contentRoot, header })
    .onConflict((conflict) => conflict.doNothing())
    .returning("id")
    .executeTakeFirst();
  if (created) {
    await saveManifest(transaction, created.id, shard);
    return created.id;
  }

  const { id, disposal } = await transaction
    .selectFrom("pieces")
    .select(["id", "disposal"])
    .where("root", "=", root)
    .where("size", "=", size)
    .where("contentRoot", "=", contentRoot)
    .executeTakeFirstOrThrow();
  if (disposal !== null) {
    await transaction.updateTable("pieces").set({ disposal: null }).where("id", "=", id).execute();
    await saveManifest(transaction, id, shard);
  }
  return id;
}

/** A piece that was dropped may have some of its rows left. */
async function saveManifest(transaction: Database, pieceId: number, shard: ShardManifest): Promise<void> {
  for (const batch of inBatches(shard.blocks, ROWS_PER_STATEMENT)) {
    await sql`
      insert into piece_blocks (piece_id, payload_offset, cid, multihash, length)
      select ${pieceId}, * from unnest(
        ${batch.map(({ offset }) => offset)}::bigint[],
        ${batch.map(({ cidKey }) => bytesOfKey(cidKey))}::bytea[],
        ${batch.map(({ cidKey }) => bytesOfKey(multihashKey(cidKey)))}::bytea[],
        ${batch.map(({ length }) => length)}::int[]
      ) on conflict do nothing
    `.execute(transaction);
  }
}
