// CommP of a large file, whose parts the hashing threads read for themselves. Its bytes then stay in one core's cache
// from the read to the hash, and the calling thread copies nothing.
import type { FileHandle } from "node:fs/promises";
import { HeadPath } from "../commp/head-path.ts";
import type { CommitOptions } from "../commp/stream.ts";
import { paddedSizeFor, type PieceCommitment, unpaddedSize } from "../piece.ts";
import type { HashingPool } from "./hashing-pool.ts";

const RANGE_SIZE = 4 * 1024 * 1024;
export const RANGE_LENGTH = unpaddedSize(RANGE_SIZE);
const RANGES_AT_ONCE = 16;

/** Commits to the first `payloadSize` bytes, which must be more than one range. */
export async function commitToRanges(
  pool: HashingPool,
  { fd }: FileHandle,
  payloadSize: number,
  { signal, onProgress }: CommitOptions,
): Promise<PieceCommitment> {
  const path = new HeadPath(RANGE_SIZE);
  const started: Promise<Uint8Array>[] = [];
  let position = 0;
  let hashed = 0;

  async function nextRoot(): Promise<Uint8Array> {
    for (; position < payloadSize && started.length < RANGES_AT_ONCE; position += RANGE_LENGTH) {
      signal?.throwIfAborted();
      const length = Math.min(RANGE_LENGTH, payloadSize - position);
      const { root } = await pool.start({ fd, position, length }, RANGE_SIZE);
      root.catch(() => undefined);
      started.push(root);
    }
    const root = await started.shift();
    if (!root) throw new Error("No range of the file is left.");
    signal?.throwIfAborted();
    hashed = Math.min(hashed + RANGE_LENGTH, payloadSize);
    onProgress?.(hashed);
    return root;
  }

  try {
    const head = await nextRoot();
    while (hashed < payloadSize) path.append({ root: await nextRoot(), size: RANGE_SIZE });
    return { root: path.root(head), size: paddedSizeFor(payloadSize), payloadSize };
  } finally {
    // The caller may close the file only once no thread is reading it.
    await Promise.allSettled(started);
  }
}
