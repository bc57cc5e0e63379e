import { createReadStream } from "node:fs";
import { buffer } from "node:stream/consumers";
import { CarIndexer } from "@ipld/car/indexer";
import type { CID } from "multiformats/cid";
import { decodeIndex, indexStart, MIN_AGGREGATE_SIZE } from "../../../formats/aggregate/index.ts";
import { describeError } from "../../../formats/errors.ts";
import { unpaddedSize } from "../../../formats/piece.ts";
import { type Deal, payloadPath } from "../deals.ts";
import type { ProviderKind } from "../profiles.ts";

/** Where each block lies in the payload, by `blockKey`. */
export type BlockIndex = Map<string, { offset: number; length: number }>;

/** Providers index by hash, so a block is found under any CID version or codec. */
export function blockKey(cid: CID): string {
  return Buffer.from(cid.multihash.bytes).toString("latin1");
}

/**
 * Boost reads an aggregate's index and takes every segment as a CAR; if one is not, it falls back to what Curio always
 * does for these deals: read one CAR from the start. A piece that is no CAR has no blocks.
 */
export async function indexPiece(deal: Deal, kind: ProviderKind): Promise<BlockIndex> {
  const path = payloadPath(deal);
  const { pieceSize } = deal.params.proposal.proposal;
  const bySegment = kind === "boost" ? await indexSegments(path, pieceSize).catch(() => undefined) : undefined;
  return bySegment ?? addCar(new Map(), path, 0, Infinity).catch(() => new Map());
}

async function indexSegments(path: string, pieceSize: number): Promise<BlockIndex | undefined> {
  if (pieceSize < MIN_AGGREGATE_SIZE) return undefined;
  const segments = decodeIndex(await buffer(createReadStream(path, { start: unpaddedSize(indexStart(pieceSize)) })));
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
