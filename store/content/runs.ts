// Blocks that lie together in a file are read together, and checked against their hashes.
import { type Block, type Sha256, verifyBlock } from "../../formats/dag/block.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { hashingPool, type Span } from "../../formats/node/hashing-pool.ts";
import { nativeSha256 } from "../../formats/node/sha256.ts";
import type { FileBackend } from "./files.ts";
import type { LocatedBlock, Location } from "./types.ts";

/** One read covers up to this much, or one larger block: two leaves of a file, and the prefix between them. */
const RUN_BYTES = 2 * 1024 * 1024 + 1024;
const RUN_BLOCKS = 512;
/** Reading over a gap this small costs less than another read. */
const MAX_GAP = 16 * 1024;
/** Less is hashed sooner than it is sent to a thread. */
const MIN_THREAD_BYTES = 512 * 1024;
const DIGEST_LENGTH = 32;

interface Run<T> {
  span: Location;
  blocks: T[];
}

/** The bytes are undefined if they fail their hash. */
export type Checked<T> = T & { bytes: Uint8Array | undefined };

export async function* groupNeighbours<T extends LocatedBlock>(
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

export async function readRun<T extends LocatedBlock>(
  files: FileBackend,
  { span, blocks }: Run<T>,
): Promise<Checked<T>[]> {
  const spanOf = ({ location: { offset, length } }: T): Span => [offset - span.offset, offset - span.offset + length];
  const read = await files.read(span.file, span.offset, span.length);
  const { bytes: all, digests } =
    read.length >= MIN_THREAD_BYTES && fillsItsBuffer(read)
      ? await hashingPool.digest({ bytes: read, spans: blocks.map(spanOf) })
      : { bytes: read, digests: undefined };
  return Promise.all(
    blocks.map(async (block, at) => {
      const bytes = all.subarray(...spanOf(block));
      const sha256 = digests
        ? (): Uint8Array => digests.subarray(at * DIGEST_LENGTH, (at + 1) * DIGEST_LENGTH)
        : nativeSha256;
      return { ...block, bytes: (await isIntact({ cid: block.cid, bytes }, sha256)) ? bytes : undefined };
    }),
  );
}

/** If not, something else may be using the rest. */
function fillsItsBuffer(bytes: Uint8Array): bytes is Uint8Array<ArrayBuffer> {
  return bytes.buffer instanceof ArrayBuffer && bytes.length === bytes.buffer.byteLength;
}

async function isIntact(block: Block, sha256: Sha256): Promise<boolean> {
  try {
    await verifyBlock(block, sha256);
    return true;
  } catch (error) {
    if (error instanceof HoldfastError && error.code === "block-mismatch") return false;
    throw error;
  }
}
