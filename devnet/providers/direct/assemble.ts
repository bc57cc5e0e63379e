import { createReadStream } from "node:fs";
import { open, rm } from "node:fs/promises";
import { join } from "node:path";
import { type Aggregate, buildAggregate } from "../../../formats/aggregate/build.ts";
import { curioAggregateSize } from "../../../formats/aggregate/curio.ts";
import { encodeIndex, type IndexEntry, indexStart } from "../../../formats/aggregate/index.ts";
import { describeError } from "../../../formats/errors.ts";
import { type Piece, unpaddedSize } from "../../../formats/piece.ts";
import type { ProviderContext } from "../context.ts";
import { type Folder, payloadPath } from "../deals.ts";
import { downloadAsCurio } from "../pipeline/download.ts";
import { DealFailure } from "../pipeline/failure.ts";
import { fileLength, joinParts } from "../pipeline/parts.ts";
import { requirePiece } from "../pipeline/verify.ts";
import { type DataSource, type DirectDeal, pieceOf } from "./proposal.ts";

/** Gets a deal's payload, whole or piece by piece, and fails the deal unless it is the piece that was proposed. */
export async function obtainPayload(context: ProviderContext, deal: DirectDeal, signal: AbortSignal): Promise<void> {
  const { data } = deal.params;
  if (!data.source_aggregate) return fetchPiece(context, deal, data, signal);

  const piecesFolder = join(deal.folder, "pieces");
  if ((await fileLength(payloadPath(deal))) === 0) {
    const parts = data.source_aggregate.pieces.map((source, number) => ({
      source,
      folder: join(piecesFolder, String(number)),
    }));
    for (const part of parts) await fetchPiece(context, part, part.source, signal);
    await writeAggregate(deal, parts, signal);
  }
  await rm(piecesFolder, { recursive: true, force: true });
  await requireCommitment(deal, data, signal);
}

async function fetchPiece(
  context: ProviderContext,
  to: Folder,
  source: DataSource,
  signal: AbortSignal,
): Promise<void> {
  const urls = (source.source_http?.urls ?? []).toSorted((a, b) => a.priority - b.priority);
  for (const [number, { url, headers: lists }] of urls.entries()) {
    const headers = Object.fromEntries(Object.entries(lists ?? {}).map(([name, values]) => [name, values.join(", ")]));
    await downloadAsCurio(context, to, { url, headers }, pieceOf(source).payloadSize, signal).catch(
      (error: unknown) => {
        if (!(error instanceof DealFailure) || number === urls.length - 1) throw error;
      },
    );
  }
  await requireCommitment(to, source, signal);
}

async function requireCommitment(folder: Folder, source: DataSource, signal: AbortSignal): Promise<void> {
  const piece = pieceOf(source);
  await requirePiece(payloadPath(folder), piece, signal);
  const length = await fileLength(payloadPath(folder));
  if (length !== piece.payloadSize) throw new DealFailure(`the payload has ${length} bytes, not ${piece.payloadSize}`);
}

async function writeAggregate(
  deal: DirectDeal,
  parts: (Folder & { source: DataSource })[],
  signal: AbortSignal,
): Promise<void> {
  const { size, segments } = placePieces(parts.map(({ source }) => pieceOf(source)));
  const path = join(deal.folder, "aggregate");
  const entries: IndexEntry[] = [];
  {
    await using file = await open(path, "w");
    for (const [number, part] of parts.entries()) {
      const offset = segments[number]?.offset ?? 0;
      entries.push({ ...pieceOf(part.source), offset });
      let position = unpaddedSize(offset);
      const chunks: AsyncIterable<Buffer> = createReadStream(payloadPath(part), { highWaterMark: 1 << 20, signal });
      for await (const chunk of chunks) position += (await file.write(chunk, 0, chunk.length, position)).bytesWritten;
    }
    await file.write(encodeIndex(entries), { position: unpaddedSize(indexStart(size)) });
    await file.truncate(unpaddedSize(size));
  }
  await joinParts(deal, [{ path, start: 0, end: unpaddedSize(size) }], signal);
}

function placePieces(pieces: Piece[]): Aggregate {
  try {
    return buildAggregate(pieces, curioAggregateSize(pieces.map(({ size }) => size)));
  } catch (error) {
    throw new DealFailure(`creating aggregate: ${describeError(error)}`);
  }
}
