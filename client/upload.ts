import type { CID } from "multiformats/cid";
import { ShardCommitter } from "../formats/car/commit.ts";
import { blockPrefix, carHeader } from "../formats/car/write.ts";
import type { PieceHasher } from "../formats/commp/hasher.ts";
import type { Block } from "../formats/dag/block.ts";
import { HoldfastError } from "../formats/errors.ts";
import type { PieceCommitment } from "../formats/piece.ts";
import type { Attempt } from "./nearest.ts";
import type { NodeApi } from "./node-api.ts";
import { describePiece, type PieceDescription } from "./pieces.ts";

/** A DAG's blocks in canonical order. */
export interface BlockSource {
  blocks: AsyncIterable<Block>;
  /** If it is known beforehand. Otherwise it is the last block, a version 1 CID with SHA-256. */
  root?: CID;
  /** The length of the canonical CAR's header. */
  headerLength: number;
}

export interface UploadSettings {
  shardSize: number;
  createHasher: () => PieceHasher;
  signal?: AbortSignal;
}

export interface Committed {
  cid: CID;
  pieces: PieceCommitment[];
}

/** Hands a source's blocks to `consume`, and computes its pieces from the same bytes as they go by. */
export async function commitBlocks(
  source: BlockSource,
  { shardSize, createHasher }: UploadSettings,
  consume: (blocks: AsyncIterable<Block>) => Promise<void>,
): Promise<Committed> {
  const committer = new ShardCommitter({ shardSize, headerLength: source.headerLength, createHasher });
  let last: CID | undefined;
  async function* blocks(): AsyncIterable<Block> {
    for await (const block of source.blocks) {
      await committer.add(block);
      last = block.cid;
      yield block;
    }
  }

  try {
    await consume(blocks());
    const cid = source.root ?? last;
    if (!cid) throw new HoldfastError("empty-dag", "There are no blocks to upload.");
    return { cid, pieces: await committer.finish(cid) };
  } finally {
    committer.abort();
  }
}

/**
 * Puts content on a node to wait for a request. The pieces are the client's own, so a request that names them trusts
 * nobody.
 */
export async function uploadContent(
  node: NodeApi,
  source: BlockSource,
  settings: UploadSettings,
  mayArrive?: Attempt["mayArrive"],
): Promise<Committed> {
  async function* car(blocks: AsyncIterable<Block>): AsyncIterable<Uint8Array> {
    yield carHeader(source.root ? [source.root] : []);
    let last: CID | undefined;
    for await (const { cid, bytes } of blocks) {
      last = cid;
      yield blockPrefix(cid, bytes.length);
      if (bytes.length > 0) yield bytes;
    }
    // The node adds nothing before the body has ended.
    mayArrive?.({ cid: String(source.root ?? last) });
  }

  const { shardSize, signal } = settings;
  let shards: PieceDescription[] = [];
  const committed = await commitBlocks(source, settings, async (blocks) => {
    const root = source.root ? undefined : "last-block";
    ({ shards } = await node.upload(car(blocks), { replicas: 0, shardSize, root }, signal));
  });
  requireSamePieces(committed.cid.toString(), committed.pieces.map(describePiece), shards);
  return committed;
}

export function requireSamePieces(cid: string, own: PieceDescription[], nodes: PieceDescription[]): void {
  const names = (pieces: PieceDescription[]): string => pieces.map(({ pieceCidV2 }) => pieceCidV2).join();
  if (names(own) === names(nodes)) return;
  throw new HoldfastError("wrong-piece", `The node computed other pieces for ${cid} than its bytes have.`);
}
