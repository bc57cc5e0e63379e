import { sql } from "kysely";
import { CID } from "multiformats/cid";
import { blockPrefix, carHeader } from "../../formats/car/write.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { Database } from "../database.ts";
import { collectedMeanwhile, lossOf } from "./block-index.ts";
import { getPieceWithHeader, shardsOf } from "./pieces.ts";
import { readBlocks } from "./read-blocks.ts";
import type { ContentContext, LocatedBlock } from "./types.ts";

const PAGE_ROWS = 1024;
/** Smaller parts are joined, to spare the consumer a write for each. */
const CHUNK_BYTES = 64 * 1024;

export interface ByteRange {
  start: number;
  /** Exclusive. */
  end: number;
}

interface ManifestRow {
  payloadOffset: number;
  cid: Uint8Array;
  length: number;
  /** Null if the block has been forgotten or offloaded. */
  file: string | null;
  offset: number;
}

export async function* readPiece(
  context: ContentContext,
  pieceId: number,
  { start, end }: ByteRange,
  signal?: AbortSignal,
): AsyncGenerator<Uint8Array> {
  const piece = await getPieceWithHeader(context.db, pieceId);
  if (!piece) throw new HoldfastError("not-stored", `Piece ${pieceId} is not in the content store.`);
  if (!(Number.isInteger(start) && Number.isInteger(end) && start >= 0 && start <= end && end <= piece.payloadSize)) {
    const message = `Bytes ${start} to ${end} are not within the piece's payload of ${piece.payloadSize} bytes.`;
    throw new HoldfastError("invalid-range", message);
  }
  if (start === end) return;
  const clip = (bytes: Uint8Array, at: number): Uint8Array =>
    bytes.subarray(Math.max(start - at, 0), Math.max(end - at, 0));

  const chunks = new Chunker();
  const { header } = piece;
  yield* chunks.add(clip(header, 0));
  // A piece that is dropped loses its manifest, and what is left of that must not pass for the whole.
  let reached = Math.max(start, header.length);
  for await (const { cid, bytes, payloadOffset } of readBlocks(
    context,
    manifest(context.db, pieceId, { start, end }),
  )) {
    signal?.throwIfAborted();
    if (payloadOffset > reached) break;
    const prefix = blockPrefix(cid, bytes.length);
    reached = payloadOffset + prefix.length + bytes.length;
    for (const chunk of chunks.add(clip(prefix, payloadOffset))) yield chunk;
    for (const chunk of chunks.add(clip(bytes, payloadOffset + prefix.length))) yield chunk;
  }
  if (reached < end) throw collectedMeanwhile(piece.contentRoot.toString());
  yield* chunks.flush();
}

/** The shards end to end, with only the first one's header. */
export async function* readWholeCar(
  context: ContentContext,
  root: CID,
  signal?: AbortSignal,
): AsyncGenerator<Uint8Array> {
  const shards = await shardsOf(context.db, root);
  if (!shards) throw new HoldfastError("not-stored", `${root.toString()} is not pinned on this node.`);
  let start = 0;
  for (const { id, payloadSize } of shards) {
    yield* readPiece(context, id, { start, end: payloadSize }, signal);
    start = carHeader([root]).length;
  }
}

/** The blocks whose frames overlap the range, a page at a time. */
async function* manifest(
  db: Database,
  pieceId: number,
  { start, end }: ByteRange,
): AsyncGenerator<LocatedBlock & { payloadOffset: number }> {
  let from = sql<number>`coalesce(
    (select max(payload_offset) from piece_blocks where piece_id = ${pieceId} and payload_offset <= ${start}), 0)`;
  for (;;) {
    // The limits keep this to index lookups even when the planner's statistics predate a large upload.
    const { rows } = await sql<ManifestRow>`
      select payload_offset, cid, length, place.name as file, place.file_offset as offset
      from (
        select * from piece_blocks
        where piece_id = ${pieceId} and payload_offset >= ${from} and payload_offset < ${end}
        order by payload_offset limit ${PAGE_ROWS}
      ) as page
      left join lateral (
        select name, file_offset from blocks join block_files on block_files.id = file_id
        where multihash = page.multihash limit 1
      ) as place on true
      order by payload_offset
    `.execute(db);
    for (const { payloadOffset, file, offset, length, ...row } of rows) {
      const cid = CID.decode(row.cid);
      if (file === null) throw await lossOf(db, cid);
      yield { cid, payloadOffset, location: { file, offset, length } };
    }
    const last = rows[PAGE_ROWS - 1];
    if (!last) return;
    from = sql`${last.payloadOffset + 1}`;
  }
}

class Chunker {
  #parts: Uint8Array[] = [];
  #length = 0;

  /** Returns the chunks that are ready. */
  add(bytes: Uint8Array): Uint8Array[] {
    if (bytes.length >= CHUNK_BYTES) return [...this.flush(), bytes];
    this.#parts.push(bytes);
    this.#length += bytes.length;
    return this.#length >= CHUNK_BYTES ? this.flush() : [];
  }

  flush(): Uint8Array[] {
    const chunks = this.#length > 0 ? [Buffer.concat(this.#parts)] : [];
    this.#parts = [];
    this.#length = 0;
    return chunks;
  }
}
