// A lone node's unfinished uploads: a folder for each resumable one with a file for each part, and one for blobs.
import { randomBytes } from "node:crypto";
import { createReadStream } from "node:fs";
import { mkdir, open, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { HoldfastError } from "../../formats/errors.ts";
import type { LooseFile } from "../../store/content/loose.ts";
import { errorCode, syncPath } from "../../store/files.ts";
import type { OracleContext } from "../context.ts";

type Place = Pick<OracleContext, "uploadsDir">;

const READ_SIZE = 1024 * 1024;

export async function makeFolder({ uploadsDir }: Place, id: string): Promise<void> {
  await mkdir(join(uploadsDir, id), { recursive: true, mode: 0o700 }).catch(explain);
  await Promise.all([syncPath(uploadsDir), syncPath(dirname(uploadsDir))]);
}

export function removeFolder({ uploadsDir }: Place, id: string): Promise<void> {
  // A request that is still under way may add a file meanwhile.
  return rm(join(uploadsDir, id), { recursive: true, force: true, maxRetries: 3 });
}

export function removePart({ uploadsDir }: Place, id: string, file: string): Promise<void> {
  return rm(join(uploadsDir, id, file), { force: true });
}

/** A missing file has no bytes. */
export async function* readPart({ uploadsDir }: Place, id: string, file: string): AsyncIterable<Uint8Array> {
  try {
    yield* createReadStream(join(uploadsDir, id, file), { highWaterMark: READ_SIZE }) as AsyncIterable<Uint8Array>;
  } catch (error) {
    if (errorCode(error) !== "ENOENT") throw error;
  }
}

export async function createPart({ uploadsDir }: Place, id: string): Promise<LooseFile> {
  const name = randomBytes(12).toString("hex");
  const path = join(uploadsDir, id, name);
  const handle = await open(path, "ax", 0o600).catch(explain);
  let mayBeNeeded = false;
  return {
    name,
    append: (bytes) => handle.appendFile(bytes).catch(explain),
    sync: async () => void (await Promise.all([handle.sync(), syncPath(dirname(path))]).catch(explain)),
    // The commit may go through although it throws. If it does not, the file goes as an orphan.
    keep: () => Promise.resolve(void (mayBeNeeded = true)),
    async [Symbol.asyncDispose]() {
      await handle.close().catch(() => undefined);
      if (!mayBeNeeded) await rm(path, { force: true });
    },
  };
}

function explain(cause: unknown): never {
  const code = errorCode(cause);
  if (code === "ENOENT") throw lost();
  if (code !== "ENOSPC" && code !== "EDQUOT") throw cause;
  throw new HoldfastError("disk-full", "The disk for unfinished uploads is full.", { cause });
}

export function lost(): HoldfastError {
  return new HoldfastError("gone", "The upload's bytes are no longer on the node.");
}
