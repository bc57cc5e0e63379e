import { createReadStream } from "node:fs";
import { CarIndexer } from "@ipld/car/indexer";
import { parentNode, zeroRoot } from "../../../formats/commp/tree.ts";
import { describeError } from "../../../formats/errors.ts";
import { commitToFile } from "../../../formats/node/commp.ts";
import { parsePieceCid, type Piece, pieceCidV1 } from "../../../formats/piece.ts";
import { type Deal, payloadPath } from "../deals.ts";
import type { ProviderKind } from "../profiles.ts";
import { DealFailure } from "./failure.ts";

/** Fails the deal unless the bytes received are the piece that was proposed. */
export async function verifyPayload(deal: Deal, kind: ProviderKind, signal: AbortSignal): Promise<void> {
  const { pieceCid, pieceSize } = deal.params.proposal.proposal;
  if (kind === "boost") await requireCarHeader(payloadPath(deal));
  await requirePiece(payloadPath(deal), { root: parsePieceCid(pieceCid).root, size: pieceSize }, signal);
}

export async function requirePiece(path: string, expected: Piece, signal: AbortSignal): Promise<void> {
  const [pieceCid, pieceSize] = [pieceCidV1(expected.root), expected.size];
  let { root, size } = await commitToFile(path, { signal });
  // Only Boost gets here with a piece larger than its payload needs.
  for (; size < pieceSize; size *= 2) root = parentNode(root, zeroRoot(size));
  const actual = pieceCidV1(root);
  if (actual.toString() !== pieceCid.toString()) {
    throw new DealFailure(`commP expected=${pieceCid.toString()}, actual=${actual.toString()}: commp mismatch`);
  }
  // The real ones notice only when the bytes do not fit their place in the sector.
  if (size !== pieceSize) throw new DealFailure(`the payload needs a piece of ${size} bytes, not ${pieceSize}`);
}

async function requireCarHeader(path: string): Promise<void> {
  // The limit keeps a false header length from drawing the whole file into memory.
  const start = createReadStream(path, { end: 1 << 20 });
  try {
    await CarIndexer.fromIterable(start);
  } catch (error) {
    throw new DealFailure(`failed to generate CommP: failed to open carv2 reader: ${describeError(error)}`);
  } finally {
    start.destroy();
  }
}
