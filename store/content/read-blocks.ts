import type { Block } from "../../formats/dag/block.ts";
import { forgetBlock, locate, lossOf } from "./block-index.ts";
import { keyOf } from "./keys.ts";
import { type Checked, groupNeighbours, readRun } from "./runs.ts";
import type { ContentContext, LocatedBlock } from "./types.ts";

/** Reads blocks in the order given, each checked against its hash. At a damaged one it forgets that and throws. */
export async function* readBlocks<T extends LocatedBlock>(
  context: ContentContext,
  blocks: Iterable<T> | AsyncIterable<T>,
): AsyncGenerator<T & Block> {
  for await (const block of checkBlocks(context, blocks)) {
    if (!block.bytes) throw await lossOf(context.db, block.cid);
    yield block as T & Block;
  }
}

/** As `readBlocks`, but goes on past damage. Neighbours share a read, and one read runs ahead of the consumer. */
export async function* checkBlocks<T extends LocatedBlock>(
  context: ContentContext,
  blocks: Iterable<T> | AsyncIterable<T>,
): AsyncGenerator<Checked<T>> {
  async function* deliver(reading: Promise<Checked<T>[]> | undefined): AsyncGenerator<Checked<T>> {
    for (const block of await followMoves(context, (await reading) ?? [])) {
      if (!block.bytes) await forgetBlock(context, block);
      yield block;
    }
  }

  let previous: Promise<Checked<T>[]> | undefined;
  for await (const run of groupNeighbours(blocks)) {
    const reading = readRun(context.files, run);
    // The consumer may leave before it gets this far.
    reading.catch(() => undefined);
    yield* deliver(previous);
    previous = reading;
  }
  yield* deliver(previous);
}

/** Reads again those that failed and are now elsewhere. A file is removed only after the index has let go of it. */
async function followMoves<T extends LocatedBlock>(
  context: ContentContext,
  blocks: Checked<T>[],
): Promise<Checked<T>[]> {
  const hashKey = ({ cid }: LocatedBlock): string => keyOf(cid.multihash.bytes);
  const places = await locate(context.db, blocks.filter(({ bytes }) => !bytes).map(hashKey));
  if (places.size === 0) return blocks;
  const moved = blocks.flatMap((block, index) => {
    const location = places.get(hashKey(block));
    return location && location.file !== block.location.file ? [{ cid: block.cid, location, index }] : [];
  });
  if (moved.length === 0) return blocks;

  const again = [...blocks];
  for await (const run of groupNeighbours(moved)) {
    for (const { index, location, bytes } of await readRun(context.files, run)) {
      again[index] = { ...(blocks[index] as T), location, bytes };
    }
  }
  return followMoves(context, again);
}
