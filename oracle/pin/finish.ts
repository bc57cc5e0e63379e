import type { CID } from "multiformats/cid";
import { ShardCommitter } from "../../formats/car/commit.ts";
import { ShardSplitter } from "../../formats/car/shards.ts";
import { blockPrefix, carHeader } from "../../formats/car/write.ts";
import { blockLinks } from "../../formats/dag/block.ts";
import { walkDag } from "../../formats/dag/walk.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { createPieceHasher } from "../../formats/node/commp.ts";
import type { PieceCommitment } from "../../formats/piece.ts";
import { damagedCopy } from "../../store/content/block-index.ts";
import { cidOfKey, keyOf } from "../../store/content/keys.ts";
import type { ContentWriter, StoredPiece } from "../../store/content/store.ts";
import type { ContentManifest, ManifestEntry } from "../../store/content/types.ts";
import { checkCounts, checkPath, checkSize, type SizeLimits } from "./limits.ts";

export interface Pinned {
  root: CID;
  /** The payload bytes of all shards. */
  size: number;
  /** For shards that are kept as sent. `size` then leaves out their further headers and repeated blocks. */
  sentSize?: number;
  pieces: StoredPiece[];
}

export interface FinishOptions extends SizeLimits, Pick<ContentManifest, "keepsOffload"> {
  /** True for blocks known to have no links, which then need not be read to find that out. */
  isLeaf(cid: CID): boolean;
  /** The shards' commitments, if they were computed on the way in over exactly these blocks. */
  earlyCommitments?(order: Iterable<ManifestEntry>): Promise<PieceCommitment[] | undefined>;
  /** Sees the pieces before anything is kept, and throws to refuse them. */
  approve?(pieces: PieceCommitment[]): Promise<void>;
  /** Lets the DAG link to blocks that the store has already. */
  borrows?: boolean;
  signal?: AbortSignal;
}

export function toPinned(root: CID, pieces: StoredPiece[]): Pinned {
  return { root, size: pieces.reduce((sum, piece) => sum + piece.payloadSize, 0), pieces };
}

/** The last step of every pin: shows that the writer holds the whole DAG, makes its pieces and commits them. */
export async function finishPin(writer: ContentWriter, root: CID, options: FinishOptions): Promise<Pinned> {
  const shards = await planShards(writer, root, options);
  const order = shards.flat();
  const commitments = (await options.earlyCommitments?.(order)) ?? (await commitToShards(writer, root, order, options));
  checkSize(
    commitments.reduce((sum, { payloadSize }) => sum + payloadSize, 0),
    options,
  );
  await options.approve?.(commitments);
  options.signal?.throwIfAborted();
  const manifests = commitments.map((commitment, index) => ({ commitment, blocks: shards[index] ?? [] }));
  const { shardSize, keepsOffload } = options;
  return toPinned(root, await writer.commit({ root, shardSize, keepsOffload, shards: manifests }));
}

async function planShards(writer: ContentWriter, root: CID, options: FinishOptions): Promise<ManifestEntry[][]> {
  const splitter = new ShardSplitter(options.shardSize, carHeader([root]).length);
  const shards: ManifestEntry[][] = [];
  for await (const { cid, length } of walkWhole(writer, root, options)) {
    const { shard, offset } = splitter.place(blockPrefix(cid, length).length + length);
    (shards[shard] ??= []).push({ cidKey: keyOf(cid.bytes), offset, length });
  }
  return shards;
}

/** The DAG's blocks in canonical order. It throws unless the writer holds them all. */
export async function* walkWhole(
  writer: ContentWriter,
  root: CID,
  options: Pick<FinishOptions, "isLeaf" | "borrows" | "signal">,
): AsyncGenerator<{ cid: CID; length: number }> {
  const lengthOf = (cid: CID): number => writer.lengthOf(cid) ?? throwIncomplete(root, cid);
  const counts = { blocks: 0, links: 0 };
  /** For each block on the way down to the present one, the links up to and including its own. */
  const path: number[] = [];

  async function linksOf(cid: CID): Promise<CID[]> {
    // Its parent's links were taken together, unless it is the root or its parent is inline.
    if (options.borrows) await writer.adopt([cid]);
    lengthOf(cid);
    const links = options.isLeaf(cid) ? [] : await readLinks(writer, cid);
    if (options.borrows) await writer.adopt(links);
    counts.blocks++;
    counts.links += links.length;
    checkCounts(counts);
    const pathLinks = (path.at(-1) ?? 0) + links.length;
    checkPath(path.push(pathLinks), pathLinks);
    return links;
  }

  for await (const cid of walkDag(root, linksOf, { signal: options.signal })) {
    path.pop();
    yield { cid, length: lengthOf(cid) };
  }
}

async function readLinks(writer: ContentWriter, cid: CID): Promise<CID[]> {
  for await (const block of writer.readIntact([cid])) return blockLinks(block);
  throw damagedCopy(cid);
}

async function commitToShards(
  writer: ContentWriter,
  root: CID,
  order: ManifestEntry[],
  { shardSize, signal }: FinishOptions,
): Promise<PieceCommitment[]> {
  const headerLength = carHeader([root]).length;
  const committer = new ShardCommitter({ shardSize, headerLength, createHasher: createPieceHasher });
  try {
    for await (const block of writer.read(order.values().map(({ cidKey }) => cidOfKey(cidKey)))) {
      signal?.throwIfAborted();
      await committer.add(block);
    }
    return await committer.finish(root);
  } finally {
    committer.abort();
  }
}

function throwIncomplete(root: CID, missing: CID): never {
  const what = missing.equals(root) ? "its root block" : "block";
  throw new HoldfastError("incomplete-dag", `The DAG is incomplete: ${what} ${missing.toString()} is missing.`);
}
