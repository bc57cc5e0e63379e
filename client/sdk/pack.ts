import { DEFAULT_SHARD_SIZE } from "../../formats/car/shards.ts";
import { blockPrefix, carHeader } from "../../formats/car/write.ts";
import { parseCid } from "../../formats/cid.ts";
import { commitWith } from "../../formats/commp/stream.ts";
import type { Block } from "../../formats/dag/block.ts";
import { IMPORT_HEADER_LENGTH, importTree } from "../../formats/unixfs/import.ts";
import { describePiece } from "../pieces.ts";
import { pieceWithSize, type Subject, subjectOfUpload } from "../store.ts";
import { type BlockSource, commitBlocks, type Committed, type UploadSettings } from "../upload.ts";
import { blobOf, chunksOf, openContent, readData, sizeOf } from "./content.ts";
import { guarded } from "./errors.ts";
import { invalid, optional, readCid, readList, readSize, readText } from "./inputs.ts";
import type { Platform } from "./platform.ts";
import type { CallOptions, Content, Data, Packed, PackedCar, PackOptions, PieceInfo } from "./types.ts";

type Commit = (source: BlockSource, settings: UploadSettings) => Promise<Committed>;

export function commp(platform: Platform, data: Data, options: CallOptions = {}): Promise<PieceInfo> {
  return guarded(options, async () => {
    const total = sizeOf(readData(data, "The data"));
    const onProgress = (bytes: number): void => options.onProgress?.({ stage: "packing", bytes, total });
    const { signal } = options;
    return describePiece(await commitWith(platform.createHasher(), chunksOf(data, signal), { signal, onProgress }));
  });
}

export function pack(platform: Platform, content: Content, options: PackOptions = {}): Promise<Packed> {
  return guarded(options, () => packWith(platform, content, options, "packing", eachBlock()));
}

export function packCar(platform: Platform, content: Content, options: PackOptions = {}): Promise<PackedCar> {
  return guarded(options, async () => {
    const frames: Blob[] = [];
    const keep = ({ cid, bytes }: Block): void =>
      void frames.push(blobOf(blockPrefix(cid, bytes.length)), blobOf(bytes));
    const packed = await packWith(platform, content, options, "packing", eachBlock(keep));
    const header = blobOf(carHeader([parseCid(packed.cid)]));
    return { ...packed, car: new Blob([header, ...frames], { type: "application/vnd.ipld.car" }) };
  });
}

/** Imports content, and lets `commit` take its blocks. */
export async function packWith(
  { createHasher, sha256 }: Platform,
  content: Content,
  options: PackOptions,
  stage: "packing" | "uploading",
  commit: Commit,
): Promise<Packed> {
  const { signal } = options;
  const shardSize = optional(options.shardSize, readSize, "shardSize") ?? DEFAULT_SHARD_SIZE;
  const { tree, size: total, leftOut } = openContent(content, options);
  const onProgress = (bytes: number): void => options.onProgress?.({ stage, bytes, total });
  const blocks = importTree(tree, { signal, sha256, onProgress, includeHidden: true });
  const source = { blocks, headerLength: IMPORT_HEADER_LENGTH };
  const { cid, pieces } = await commit(source, { shardSize, createHasher, signal });
  return { cid: cid.toString(), pieces: pieces.map(describePiece), shardSize, leftOut };
}

export function isPacked(value: unknown): value is Packed {
  return typeof value === "object" && value !== null && "pieces" in value;
}

export function subjectOfPacked(packed: Packed): Subject {
  const pieces = readList(packed.pieces, "pieces").map((each) =>
    pieceWithSize(readText(each?.pieceCidV2, "A piece's pieceCidV2"), "pieces"),
  );
  if (pieces.length === 0) throw invalid("pieces", "a list of at least one piece");
  return subjectOfUpload({ cid: readCid(packed.cid), pieces });
}

function eachBlock(visit?: (block: Block) => void): Commit {
  return (source, settings) =>
    commitBlocks(source, settings, async (blocks) => {
      for await (const block of blocks) visit?.(block);
    });
}
