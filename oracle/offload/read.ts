// Reads offloaded content through retrieval, which checks every block.
import type { CID } from "multiformats/cid";
import * as raw from "multiformats/codecs/raw";
import { blockPrefix, carHeader } from "../../formats/car/write.ts";
import { type Block, blockLinks, inlineBlock } from "../../formats/dag/block.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { readAhead } from "../../formats/read-ahead.ts";
import { collectedMeanwhile, locate } from "../../store/content/block-index.ts";
import { hashKey, inBatches, keyOf } from "../../store/content/keys.ts";
import { manifestPages } from "../../store/content/manifest.ts";
import { isAnyOffloaded } from "../../store/content/offload.ts";
import { headerOf, shardsOf } from "../../store/content/pieces.ts";
import type { StoredPiece } from "../../store/content/store.ts";
import type { Database } from "../../store/database.ts";
import type { OracleContext } from "../context.ts";
import { blocksIn } from "../directories/sources.ts";
import { checkCounts } from "../pin/limits.ts";

const PAGE_ROWS = 256;
/** Blocks that are asked for together share a request to their provider. */
const RUN_BYTES = 4 * 1024 * 1024;
/** For blocks whose lengths are not known. */
const RUN_BLOCKS = 16;

/** The canonical CAR, in the order of the manifests. */
export async function* readOffloadedCar(
  context: OracleContext,
  root: CID,
  signal: AbortSignal,
): AsyncGenerator<Uint8Array> {
  const shards = await shardsOf(context.db, root);
  if (!shards) throw new HoldfastError("not-stored", `${root.toString()} is not pinned on this node.`);
  // Held back, so that a failure of the first block is still an error reply.
  const unsent = [carHeader([root])];
  for (const shard of shards) {
    for await (const blocks of retrieveBlocksOf(context, shard, signal)) {
      yield* unsent.splice(0);
      yield Buffer.concat(blocks.flatMap(({ cid, bytes }) => [blockPrefix(cid, bytes.length), bytes]));
    }
  }
  yield* unsent;
}

/** All of a piece's blocks in order, a run at a time, from wherever each can be had. */
export async function* retrieveBlocksOf(
  context: OracleContext,
  piece: StoredPiece,
  signal: AbortSignal,
): AsyncGenerator<Block[]> {
  const { id, contentRoot, payloadSize } = piece;
  let reached = (await headerOf(context.db, piece)).length;
  for await (const blocks of readAhead(runsOf(context.db, id), (cids) => fetchAll(context, cids, signal))) {
    for (const { cid, bytes } of blocks) reached += blockPrefix(cid, bytes.length).length + bytes.length;
    yield blocks;
  }
  // A piece that is dropped loses its manifest, and what is left of that must not pass for the whole.
  if (reached !== payloadSize) throw collectedMeanwhile(contentRoot.toString());
}

/** New blocks that link to stored content, with what is offloaded of that content. The last block stays the last. */
export async function* withOffloadedBlocks(
  context: OracleContext,
  blocks: AsyncIterable<Block>,
  signal?: AbortSignal,
): AsyncGenerator<Block> {
  if (!(await isAnyOffloaded(context.db))) {
    yield* blocks;
    return;
  }
  const own = new Set<string>();
  const linked = new Map<string, CID>();
  function follow(block: Block): void {
    for (const cid of blockLinks(block)) linked.set(keyOf(cid.bytes), cid);
    checkCounts({ blocks: linked.size });
  }

  let last: Block | undefined;
  for await (last of blocks) {
    own.add(keyOf(last.cid.bytes));
    follow(last);
    yield last;
  }
  for (let done = 0; done < linked.size;) {
    const level = [...linked.values().drop(done)];
    done = linked.size;
    for (const batch of inBatches(level, PAGE_ROWS)) {
      const cids = batch.filter((cid) => !own.has(keyOf(cid.bytes)));
      const here = await locate(context.db, cids.map(hashKey));
      const isAbsent = (cid: CID): boolean => !here.has(hashKey(cid)) && !inlineBlock(cid);
      const needed = cids.filter((cid) => isAbsent(cid) || cid.code !== raw.code);
      for (const run of inBatches(needed, RUN_BLOCKS)) {
        for (const block of await fetchAll(context, run, signal)) {
          follow(block);
          if (isAbsent(block.cid)) yield block;
        }
      }
    }
  }
  if (last) yield last;
}

function fetchAll(context: OracleContext, cids: CID[], signal?: AbortSignal): Promise<Block[]> {
  const getBlock = blocksIn(context, signal);
  return Promise.all(cids.map(async (cid) => ({ cid, bytes: await getBlock(cid) })));
}

async function* runsOf(db: Database, pieceId: number): AsyncGenerator<CID[]> {
  for await (const page of manifestPages(db, pieceId, PAGE_ROWS)) {
    const runs = Map.groupBy(page, ({ payloadOffset }) => Math.floor(payloadOffset / RUN_BYTES));
    for (const run of runs.values()) yield run.map(({ cid }) => cid);
  }
}
