// A piece's entry chunks are made from its manifest whenever they are needed. Only their ends and CIDs are kept.
import { sql } from "kysely";
import { CID } from "multiformats/cid";
import { encodeEntryChunk, MAX_CHUNKS } from "../../formats/ipni/entries.ts";
import type { Piece } from "../../formats/piece.ts";
import type { Database } from "../../store/database.ts";
import type { EntryChunkTable } from "../../store/tables/advertisements.ts";

/** About 300 kB of DAG-JSON. It cannot change, since published chunks are made again by it. */
export const ENTRIES_PER_CHUNK = 4096;

export interface PieceEntries {
  chunks: EntryChunkTable[];
  /** The first chunk of each list. A list has a limit, so a piece may need several advertisements. */
  lists: CID[];
}

interface Entry {
  multihash: Uint8Array;
  payloadOffset: number;
}

/** Undefined if the piece has been dropped. It goes from the end, since each chunk names the next by its hash. */
export function chunkPiece(db: Database, piece: Piece, signal: AbortSignal): Promise<PieceEntries | undefined> {
  // One snapshot, or the collector could leave a part of the manifest to pass for the whole.
  const reading = db.transaction().setIsolationLevel("repeatable read");
  return reading.execute(async (trx) => {
    const id = await keptPieceId(trx, piece);
    if (id === undefined) return undefined;
    const { root, size } = piece;
    const found: PieceEntries = { chunks: [], lists: [] };
    for (let upTo = size, next: CID | undefined; ;) {
      signal.throwIfAborted();
      const entries = await entriesUpTo(trx, id, upTo);
      const [first, last] = [entries[0], entries.at(-1)];
      if (!first || !last) return next ? { ...found, lists: [...found.lists, next] } : found;

      const { cid } = await encodeEntryChunk({ Entries: entries.map(({ multihash }) => multihash), Next: next });
      found.chunks.push({ root, size, lastOffset: last.payloadOffset, cid: cid.bytes, next: next?.bytes ?? null });
      const isListFull = found.chunks.length % MAX_CHUNKS === 0;
      if (isListFull) found.lists.push(cid);
      next = isListFull ? undefined : cid;
      upTo = first.payloadOffset - 1;
    }
  });
}

/** Undefined if no piece that is advertised has such a chunk, and `pending` if its removal is yet to be published. */
export async function readChunk(db: Database, cid: CID): Promise<Uint8Array | "pending" | undefined> {
  const chunks = await db.selectFrom("entryChunks").selectAll().where("cid", "=", cid.bytes).execute();
  for (const chunk of chunks) {
    const id = await keptPieceId(db, chunk);
    if (id === undefined) continue;
    const Entries = (await entriesUpTo(db, id, chunk.lastOffset)).map(({ multihash }) => multihash);
    const block = await encodeEntryChunk({ Entries, Next: chunk.next ? CID.decode(chunk.next) : undefined });
    if (block.cid.equals(cid)) return block.bytes;
  }
  return chunks.length > 0 ? "pending" : undefined;
}

async function keptPieceId(db: Database, { root, size }: Piece): Promise<number | undefined> {
  const kept = db.selectFrom("pieces").select("id").where("disposal", "is", null);
  return (await kept.where("root", "=", root).where("size", "=", size).executeTakeFirst())?.id;
}

async function entriesUpTo(db: Database, pieceId: number, lastOffset: number): Promise<Entry[]> {
  const entries = await db
    .selectFrom("pieceBlocks")
    .select(["multihash", "payloadOffset"])
    .where("pieceId", "=", pieceId)
    .where("payloadOffset", "<=", lastOffset)
    // Nobody looks for a block that is inside its own CID.
    .where(sql<boolean>`get_byte(multihash, 0) <> 0`)
    .orderBy("payloadOffset", "desc")
    .limit(ENTRIES_PER_CHUNK)
    .execute();
  return entries.reverse();
}
