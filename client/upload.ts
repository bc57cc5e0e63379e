import type { CID } from "multiformats/cid";
import { ShardCommitter } from "../formats/car/commit.ts";
import { blockPrefix, carHeader } from "../formats/car/write.ts";
import type { PieceHasher } from "../formats/commp/hasher.ts";
import type { Block } from "../formats/dag/block.ts";
import { HoldfastError } from "../formats/errors.ts";
import { type PieceCommitment, pieceCidV2 } from "../formats/piece.ts";
import type { NodeApi } from "./node-api.ts";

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

/**
 * Puts content on a node to wait for a request, and computes its pieces from the same bytes as they go by. The pieces
 * are the client's own, so a request that names them trusts nobody.
 */
export async function uploadContent(
  node: NodeApi,
  source: BlockSource,
  { shardSize, createHasher, signal }: UploadSettings,
): Promise<{ cid: CID; pieces: PieceCommitment[] }> {
  const committer = new ShardCommitter({ shardSize, headerLength: source.headerLength, createHasher });
  let last: CID | undefined;
  async function* car(): AsyncIterable<Uint8Array> {
    yield carHeader(source.root ? [source.root] : []);
    for await (const block of source.blocks) {
      await committer.add(block);
      last = block.cid;
      yield blockPrefix(block.cid, block.bytes.length);
      if (block.bytes.length > 0) yield block.bytes;
    }
  }

  try {
    const root = source.root ? undefined : "last-block";
    const { shards } = await node.upload(car(), { replicas: 0, shardSize, root }, signal);
    const cid = source.root ?? last;
    if (!cid) throw new HoldfastError("empty-dag", "There are no blocks to upload.");
    const pieces = await committer.finish(cid);
    if (pieces.map((piece) => pieceCidV2(piece).toString()).join() !== shards.map((shard) => shard.pieceCidV2).join()) {
      throw new HoldfastError(
        "wrong-piece",
        `The node computed other pieces for ${cid.toString()} than its bytes have.`,
      );
    }
    return { cid, pieces };
  } finally {
    committer.abort();
  }
}
