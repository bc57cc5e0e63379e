import { open, stat } from "node:fs/promises";
import { setImmediate as nextTurn } from "node:timers/promises";
import { type PieceHasher, SubtreeHasher } from "../commp/hasher.ts";
import { type CommitOptions, commitWith } from "../commp/stream.ts";
import { subtreeRoot } from "../commp/subtree.ts";
import type { PieceCommitment } from "../piece.ts";
import { commitToRanges, RANGE_LENGTH } from "./commp-ranges.ts";
import { changed, explained } from "./file-errors.ts";
import { readBuffer } from "./fill.ts";
import { fastestHashPairs, nativeHashPairs } from "./hash-pairs.ts";
import { hashingPool as pool } from "./hashing-pool.ts";

// A hasher does its first few milliseconds of work on the calling thread: less than starting a worker would take.
const NATIVE_INLINE_BYTES = 2 * 1024 * 1024;
const PORTABLE_INLINE_BYTES = 128 * 1024;
const LONG_TURN_BYTES = 64 * 1024;
const READ_SIZE = 1024 * 1024;

/** A hasher that spreads its work over the process's one pool of worker threads. */
export function createPieceHasher(): PieceHasher {
  let inlineBytesLeft = usesNativeHashing() ? NATIVE_INLINE_BYTES : PORTABLE_INLINE_BYTES;
  return new SubtreeHasher({
    maxSize: pool.maxSize,
    allocate: (length) => pool.allocate(length),
    async start(payload, size) {
      inlineBytesLeft -= payload.length;
      if (inlineBytesLeft < 0) return pool.start(payload, size);
      if (payload.length > LONG_TURN_BYTES) await nextTurn();
      return { root: Promise.resolve(subtreeRoot(payload, size, fastestHashPairs())) };
    },
  });
}

/** False where hashtree does not load, and CommP therefore takes the much slower portable path. */
export function usesNativeHashing(): boolean {
  return nativeHashPairs() !== null;
}

export function commitToStream(source: AsyncIterable<Uint8Array>, options?: CommitOptions): Promise<PieceCommitment> {
  return commitWith(createPieceHasher(), source, options);
}

export async function commitToFile(path: string, options: CommitOptions = {}): Promise<PieceCommitment> {
  const stats = await explained("read", path, stat(path));
  if (!stats.isFile() || stats.size <= RANGE_LENGTH) return commitToStream(readIntoOneBuffer(path), options);
  return explained("read", path, commitToLargeFile(path, stats.size, options));
}

async function commitToLargeFile(path: string, size: number, options: CommitOptions): Promise<PieceCommitment> {
  const file = await open(path);
  try {
    const piece = await commitToRanges(pool, file, size, options);
    if ((await file.stat()).size !== size) throw changed(path);
    return piece;
  } finally {
    await file.close();
  }
}

/** Each chunk is valid only until the next is asked for, which spares the allocator and the garbage collector. */
async function* readIntoOneBuffer(path: string): AsyncIterable<Uint8Array> {
  const file = await explained("read", path, open(path));
  try {
    const buffer = readBuffer(READ_SIZE);
    for (;;) {
      const { bytesRead } = await explained("read", path, file.read(buffer, 0, READ_SIZE, null));
      if (bytesRead === 0) return;
      yield buffer.subarray(0, bytesRead);
    }
  } finally {
    await file.close();
  }
}
