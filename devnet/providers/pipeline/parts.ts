// A download is kept as one file for each range, so the files' lengths are its progress, after a crash too.
import { createReadStream, createWriteStream } from "node:fs";
import { rename, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { syncPath } from "../../../store/files.ts";
import { type Folder, payloadPath } from "../deals.ts";

export const MAX_PARTS = 5;

export interface Part {
  path: string;
  start: number;
  /** Exclusive. */
  end: number;
}

export function splitIntoParts(target: Folder, size: number, count: number): Part[] {
  const length = Math.floor(size / count);
  return Array.from({ length: count }, (_, index) => ({
    path: join(target.folder, `part-${index}`),
    start: index * length,
    end: index === count - 1 ? size : (index + 1) * length,
  }));
}

export async function fileLength(path: string): Promise<number> {
  return (await stat(path).catch(() => undefined))?.size ?? 0;
}

export async function bytesReceived(target: Folder): Promise<number> {
  const lengths = await Promise.all(splitIntoParts(target, 0, MAX_PARTS).map(({ path }) => fileLength(path)));
  return (await fileLength(payloadPath(target))) || lengths.reduce((sum, length) => sum + length);
}

/** The payload file appears only when it is whole. */
export async function joinParts(target: Folder, parts: Part[], signal: AbortSignal): Promise<void> {
  const onlyPart = parts.length === 1 ? parts[0] : undefined;
  const whole = onlyPart?.path ?? join(target.folder, "joined");
  async function* contents(): AsyncIterable<Uint8Array> {
    for (const { path } of parts) yield* createReadStream(path, { highWaterMark: 1 << 20 });
  }
  if (!onlyPart) await pipeline(contents, createWriteStream(whole), { signal });
  await syncPath(whole);
  await rename(whole, payloadPath(target));
  await syncPath(target.folder);
  await Promise.all(parts.map(({ path }) => rm(path, { force: true })));
}
