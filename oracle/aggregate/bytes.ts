import type { CID } from "multiformats/cid";
import type { AggregatePiece } from "../../client/bucket-schemas.ts";
import { describePiece } from "../../client/pieces.ts";
import { encodeIndex, indexStart } from "../../formats/aggregate/index.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { parsePieceCid, type Piece, type PieceCommitment, unpaddedSize } from "../../formats/piece.ts";
import type { ByteRange } from "../../store/content/store.ts";
import type { Database } from "../../store/database.ts";
import type { OracleContext } from "../context.ts";
import { damagedContentIn, damagedPieces, damageReason, hasOffloadedPiece } from "./records.ts";

/** The bytes that a provider downloads for a deal. */
export interface AggregateBytes {
  length: number;
  read(range: ByteRange, signal?: AbortSignal): AsyncIterable<Uint8Array>;
}

/** A stretch of those bytes that is not zeros. */
interface Part {
  start: number;
  length: number;
  read(range: ByteRange, signal?: AbortSignal): AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
}

interface PlacedPiece extends PieceCommitment {
  pieceId: number;
  /** Padded. */
  offset: number;
}

const ZEROS = new Uint8Array(1 << 20);

/** How its bytes are named, and where they are served. */
export function describeAggregate({ gatewayUrl }: OracleContext, { root, size }: Piece): AggregatePiece {
  const piece = describePiece({ root, size, payloadSize: unpaddedSize(size) });
  return { ...piece, url: `${gatewayUrl}/piece/${piece.pieceCid}` };
}

/** An aggregate is never written out: its bytes are put together from the blocks, zeros and the index. */
export async function openAggregate(
  { db, store }: Pick<OracleContext, "db" | "store">,
  pieceCid: CID,
): Promise<AggregateBytes | undefined> {
  const { root, size: askedSize } = parsePieceCid(pieceCid);
  const twins = await db
    .selectFrom("aggregates")
    .select(["id", "size"])
    .where("root", "=", root)
    .$if(askedSize !== undefined, (query) => query.where("size", "=", askedSize ?? 0))
    .orderBy("id", "desc")
    .$narrowType<{ size: number }>()
    .execute();
  const aggregate = await firstWhole(db, twins, pieceCid);
  if (!aggregate) return undefined;

  const pieces = await placedPieces(db, aggregate.id);
  // A restored node may know of an aggregate before it knows what is in it.
  if (pieces.length === 0) return undefined;
  const parts: Part[] = pieces.map(({ pieceId, offset, payloadSize }) => ({
    start: unpaddedSize(offset),
    length: payloadSize,
    read: (range, signal) => store.readPiece(pieceId, range, signal),
  }));
  const index = encodeIndex(pieces);
  parts.push({
    start: unpaddedSize(indexStart(aggregate.size)),
    length: index.length,
    read: ({ start, end }) => [index.subarray(start, end)],
  });
  return { length: unpaddedSize(aggregate.size), read: (range, signal) => readParts(parts, range, signal) };
}

/** The payload of one piece of content, by either CID: a bounty's seed, or a part of an aggregate that Curio builds. */
export async function openSubPiece(
  { db, store }: Pick<OracleContext, "db" | "store">,
  pieceCid: CID,
): Promise<AggregateBytes | undefined> {
  const { root, size, payloadSize } = parsePieceCid(pieceCid);
  const piece = await db
    .selectFrom("pieces")
    .select(["id", "damaged", "offloaded", "contentRoot", "payloadSize"])
    .where("root", "=", root)
    .where("disposal", "is", null)
    .$if(size !== undefined, (query) => query.where("size", "=", size ?? 0).where("payloadSize", "=", payloadSize ?? 0))
    // Several contents may have it.
    .orderBy("damaged")
    .orderBy("offloaded")
    .executeTakeFirst();
  if (!piece) return undefined;
  if (piece.damaged) throw new HoldfastError("damaged-copy", damageReason(piece.contentRoot));
  if (piece.offloaded) throw notHere(pieceCid);
  return { length: piece.payloadSize, read: (range, signal) => store.readPiece(piece.id, range, signal) };
}

/** The pieces of a closed aggregate, in their order there. */
export function placedPieces(db: Database, aggregateId: number): Promise<PlacedPiece[]> {
  return db
    .selectFrom("aggregatePieces")
    .innerJoin("pieces", "pieces.id", "aggregatePieces.pieceId")
    .select(["pieceId", "root", "size", "payloadSize", "paddedOffset as offset"])
    .where("aggregateId", "=", aggregateId)
    .orderBy("paddedOffset")
    .$narrowType<{ offset: number }>()
    .execute();
}

/** Aggregates with one root may be made of different contents' pieces, of which only some are still here. */
async function firstWhole<Twin extends { id: number }>(
  db: Database,
  twins: Twin[],
  pieceCid: CID,
): Promise<Twin | undefined> {
  let failure: HoldfastError | undefined;
  for (const twin of twins) {
    const collected = damagedPieces(db, twin.id).where("disposal", "is not", null);
    if (await collected.limit(1).executeTakeFirst()) continue;
    const damaged = await damagedContentIn(db, twin.id);
    if (damaged !== undefined) failure ??= new HoldfastError("damaged-copy", damageReason(damaged));
    else if (await hasOffloadedPiece(db, twin.id)) failure ??= notHere(pieceCid);
    else return twin;
  }
  if (failure) throw failure;
  return undefined;
}

function notHere(pieceCid: CID): HoldfastError {
  const message = `The piece ${pieceCid.toString()} is offloaded; the node fetches it back when a deal or a bounty needs it.`;
  return new HoldfastError("offloaded", message);
}

async function* readParts(parts: Part[], { start, end }: ByteRange, signal?: AbortSignal): AsyncIterable<Uint8Array> {
  let position = start;
  for (const part of parts) {
    const from = Math.max(position, part.start);
    const to = Math.min(end, part.start + part.length);
    if (from >= to) continue;
    yield* zeros(from - position);
    yield* part.read({ start: from - part.start, end: to - part.start }, signal);
    position = to;
  }
  yield* zeros(end - position);
}

function* zeros(length: number): Iterable<Uint8Array> {
  for (let left = length; left > 0; left -= ZEROS.length) yield ZEROS.subarray(0, Math.min(left, ZEROS.length));
}
