import { createReadStream } from "node:fs";
import { buffer } from "node:stream/consumers";
import { CarIndexer } from "@ipld/car/indexer";
import type { CID } from "multiformats/cid";
import { decodeIndex, type IndexEntry, indexStart, MIN_AGGREGATE_SIZE } from "../../../formats/aggregate/index.ts";
import { describeError } from "../../../formats/errors.ts";
import { samePiece, unpaddedSize } from "../../../formats/piece.ts";
import { type Deal, payloadPath } from "../deals.ts";
import { type DirectDeal, pieceOf, subPiecesOf } from "../direct/proposal.ts";
import type { ProviderKind } from "../profiles.ts";
import type { Copy } from "./copies.ts";

/** Where each block lies in the payload, by `blockKey`. */
type BlockIndex = Map<string, { offset: number; length: number }>;

export interface PieceIndex {
  blocks: BlockIndex;
  subPieces: Copy[];
}

/** Providers index by hash, so a block is found under any CID version or codec. */
export function blockKey(cid: CID): string {
  return Buffer.from(cid.multihash.bytes).toString("latin1");
}

/**
 * Boost reads an aggregate's index and takes every segment as a CAR; if one is not, it falls back to what Curio always
 * does for these deals: read one CAR from the start. A piece that is no CAR has no blocks.
 */
export async function indexPiece(deal: Deal, kind: ProviderKind): Promise<PieceIndex> {
  const path = payloadPath(deal);
  const { pieceSize } = deal.params.proposal.proposal;
  const bySegment = kind === "boost" ? await indexSegments(path, pieceSize).catch(() => undefined) : undefined;
  return { blocks: bySegment ?? (await indexFirstCar(path)), subPieces: [] };
}

/** Curio indexes an aggregate only if its index lists the pieces that were declared, and then reads each CAR among them. */
export async function indexDirectPiece(deal: DirectDeal): Promise<PieceIndex> {
  const path = payloadPath(deal);
  const { data, indexing } = deal.params;
  const nothing: PieceIndex = { blocks: new Map(), subPieces: [] };
  if (!indexing) return nothing;
  if (!data.format?.aggregate) return { blocks: await indexFirstCar(path), subPieces: [] };

  const declared = subPiecesOf(data);
  const segments = (await readSegments(path, pieceOf(data).size)).toSorted((a, b) => a.offset - b.offset);
  if (segments.length !== declared.length) return nothing;
  const index: PieceIndex = { blocks: new Map(), subPieces: [] };
  for (const [number, source] of declared.entries()) {
    const [piece, segment] = [pieceOf(source), segments[number]];
    if (!segment || !samePiece(segment, piece)) return nothing;
    const start = unpaddedSize(segment.offset);
    const isRead =
      !source.format?.car || (await addCar(index.blocks, path, start, piece.payloadSize).catch(() => false));
    if (!isRead) return nothing;
    index.subPieces.push({ ...piece, path, start });
  }
  return index;
}

function indexFirstCar(path: string): Promise<BlockIndex> {
  return addCar(new Map(), path, 0, Infinity).catch(() => new Map());
}

async function readSegments(path: string, pieceSize: number): Promise<IndexEntry[]> {
  if (pieceSize < MIN_AGGREGATE_SIZE) return [];
  return decodeIndex(await buffer(createReadStream(path, { start: unpaddedSize(indexStart(pieceSize)) })));
}

async function indexSegments(path: string, pieceSize: number): Promise<BlockIndex | undefined> {
  const segments = await readSegments(path, pieceSize);
  const index: BlockIndex = new Map();
  for (const { offset, size } of segments) await addCar(index, path, unpaddedSize(offset), unpaddedSize(size));
  return segments.length > 0 ? index : undefined;
}

async function addCar(index: BlockIndex, path: string, start: number, length: number): Promise<BlockIndex> {
  const source = createReadStream(path, { start, end: start + length - 1, highWaterMark: 1 << 20 });
  try {
    for await (const { cid, blockOffset, blockLength } of await CarIndexer.fromIterable(source)) {
      index.set(blockKey(cid), { offset: start + blockOffset, length: blockLength });
    }
  } catch (error) {
    // The zeros that pad a piece end its CAR.
    if (describeError(error) !== "Invalid CAR section (zero length)") throw error;
  } finally {
    source.destroy();
  }
  return index;
}
