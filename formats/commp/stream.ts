import { untilAborted } from "../abort.ts";
import type { PieceCommitment } from "../piece.ts";
import type { PieceHasher } from "./hasher.ts";

export interface CommitOptions {
  signal?: AbortSignal;
  onProgress?: (bytesSoFar: number) => void;
}

/** Feeds a whole stream to a new hasher, and uses the hasher up. */
export async function commitWith(
  hasher: PieceHasher,
  source: AsyncIterable<Uint8Array>,
  { signal, onProgress }: CommitOptions = {},
): Promise<PieceCommitment> {
  try {
    let bytesSoFar = 0;
    for await (const bytes of untilAborted(source, signal)) {
      await hasher.write(bytes);
      bytesSoFar += bytes.length;
      onProgress?.(bytesSoFar);
    }
    return await hasher.finish();
  } finally {
    hasher.abort();
  }
}
