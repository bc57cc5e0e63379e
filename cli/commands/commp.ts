import { stat } from "node:fs/promises";
import { describePiece, type PieceDescription } from "../../client/pieces.ts";
import { commitToFile, commitToStream } from "../../formats/node/commp.ts";
import { explain } from "../../formats/node/file-errors.ts";
import type { PieceCommitment } from "../../formats/piece.ts";
import { formatBytes } from "../../formats/units.ts";
import type { Invocation } from "../invocation.ts";
import { table } from "../terminal.ts";

export async function commp(invocation: Invocation, file: string): Promise<void> {
  const piece = describePiece(await commit(invocation, file));
  invocation.terminal.result(piece, table(pieceRows(piece)));
}

export function pieceRows({ pieceCid, pieceCidV2, payloadSize, pieceSize }: PieceDescription): string[][] {
  return [
    ["Piece CID", pieceCid],
    ["Piece CID v2", pieceCidV2],
    ["Payload size", `${payloadSize} (${formatBytes(payloadSize)})`],
    ["Piece size", `${pieceSize} (${formatBytes(pieceSize)})`],
  ];
}

async function commit({ terminal, signal }: Invocation, file: string): Promise<PieceCommitment> {
  const stats = file === "-" ? undefined : await stat(file).catch(() => undefined);
  using progress = terminal.progress("Hashing", stats?.isFile() ? stats.size : undefined);
  const options = { signal, onProgress: progress.update };
  if (file !== "-") return await commitToFile(file, options);
  return await commitToStream(process.stdin, options).catch((error: unknown) => {
    throw explain("read", "standard input", error);
  });
}
