import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { mkdir, open } from "node:fs/promises";
import { dirname, join } from "node:path";
import { ifPresent } from "../files.ts";
import { type Checksum, damagedBackup, type SavedFile } from "./manifest.ts";

export const CHUNK_BYTES = 4 * 1024 * 1024;

export function chunksOf(path: string, signal?: AbortSignal): AsyncIterable<Uint8Array> {
  return createReadStream(path, { highWaterMark: CHUNK_BYTES / 4, signal });
}

export async function checksumOf(
  chunks: AsyncIterable<Uint8Array>,
  onChunk?: (chunk: Uint8Array) => Promise<void>,
): Promise<Checksum> {
  const hash = createHash("sha256");
  let size = 0;
  for await (const chunk of chunks) {
    hash.update(chunk);
    size += chunk.length;
    await onChunk?.(chunk);
  }
  return { size, sha256: hash.digest("hex") };
}

/** Only its owner can read the file. Its bytes are on the disk when this resolves, but its folder is not synced. */
export async function saveFile(path: string, chunks: AsyncIterable<Uint8Array>): Promise<Checksum> {
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  await using file = await open(path, "w", 0o600);
  const checksum = await checksumOf(chunks, (chunk) => file.appendFile(chunk));
  await file.sync();
  return checksum;
}

export async function verifyFile(folder: string, { path, sha256 }: SavedFile, signal: AbortSignal): Promise<void> {
  const found = await ifPresent(checksumOf(chunksOf(join(folder, path), signal)));
  if (found?.sha256 !== sha256) throw damagedBackup(join(folder, path), found ? "fails its checksum" : "is missing");
}
