import { describePiece } from "../../client/pieces.ts";
import { type PackedCar, packToCar } from "../../formats/node/pack.ts";
import type { Invocation } from "../invocation.ts";
import { surveyPath } from "../sources.ts";
import { table } from "../terminal.ts";
import { pieceRows } from "./commp.ts";

interface PackFlags {
  output: string;
  hidden?: boolean;
}

export async function pack(invocation: Invocation, path: string, flags: PackFlags): Promise<void> {
  const packed = await writeCar(invocation, path, flags);
  const cid = packed.cid.toString();
  const piece = describePiece(packed.piece);
  invocation.terminal.result({ cid, ...piece }, table([["CID", cid], ...pieceRows(piece)]));
}

async function writeCar(invocation: Invocation, path: string, { output, hidden }: PackFlags): Promise<PackedCar> {
  const { bytes } = await surveyPath(invocation, path, hidden);
  using progress = invocation.terminal.progress("Packing", bytes);
  return await packToCar(path, output, {
    signal: invocation.signal,
    includeHidden: hidden,
    onProgress: progress.update,
  });
}
