import { type Block, verifyBlock } from "../../formats/dag/block.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { nativeSha256 } from "../../formats/node/sha256.ts";
import { forgetBlock, locate, lossOf } from "./block-index.ts";
import type { FileBackend } from "./files.ts";
import { keyOf } from "./keys.ts";
import type { ContentContext, LocatedBlock, Location } from "./types.ts";

/** One read covers up to this much, or one larger block. */
const RUN_BYTES = 2 * 1024 * 1024;
const RUN_BLOCKS = 512;
/** Reading over a gap this small costs less than another read. */
const MAX_GAP = 16 * 1024;

interface Run<T> {
  span: Location;
  blocks: T[];
}

/** The bytes are undefined if they fail their hash. */
type Checked<T> = T & { bytes: Uint8Array | undefined };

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

async function* groupNeighbours<T extends LocatedBlock>(
  blocks: Iterable<T> | AsyncIterable<T>,
): AsyncGenerator<Run<T>> {
  let run: Run<T> | undefined;
  for await (const block of blocks) {
    const { location } = block;
    if (run && run.blocks.length < RUN_BLOCKS && canExtend(run.span, location)) {
      run.span.length = location.offset + location.length - run.span.offset;
      run.blocks.push(block);
    } else {
      if (run) yield run;
      run = { span: { ...location }, blocks: [block] };
    }
  }
  if (run) yield run;
}

function canExtend(span: Location, next: Location): boolean {
  const gap = next.offset - (span.offset + span.length);
  return next.file === span.file && gap >= 0 && gap <= MAX_GAP && span.length + gap + next.length <= RUN_BYTES;
}

async function readRun<T extends LocatedBlock>(files: FileBackend, { span, blocks }: Run<T>): Promise<Checked<T>[]> {
  const all = await files.read(span.file, span.offset, span.length);
  return Promise.all(
    blocks.map(async (block) => {
      const start = block.location.offset - span.offset;
      const bytes = all.subarray(start, start + block.location.length);
      return { ...block, bytes: (await isIntact({ cid: block.cid, bytes })) ? bytes : undefined };
    }),
  );
}

async function isIntact(block: Block): Promise<boolean> {
  try {
    await verifyBlock(block, nativeSha256);
    return true;
  } catch (error) {
    if (error instanceof HoldfastError && error.code === "block-mismatch") return false;
    throw error;
  }
}
