// Where unfinished uploads rest: a folder for each resumable one with a file for each part, and one for spaces' blobs.
import { randomBytes } from "node:crypto";
import { createReadStream } from "node:fs";
import { type FileHandle, mkdir, open, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { HoldfastError } from "../../formats/errors.ts";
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

export async function* readPart(
  { uploadsDir }: Place,
  id: string,
  { file, length }: { file: string; length: number },
): AsyncIterable<Uint8Array> {
  const stream = createReadStream(join(uploadsDir, id, file), { highWaterMark: READ_SIZE });
  try {
    yield* stream as AsyncIterable<Uint8Array>;
  } catch (error) {
    explain(error);
  }
  if (stream.bytesRead !== length) throw lost();
}

/** Only the request that made it ever writes to it. */
export class PartFile {
  readonly name: string;
  readonly openedAt = Date.now();
  length = 0;
  readonly #path: string;
  readonly #handle: FileHandle;

  private constructor(name: string, path: string, handle: FileHandle) {
    this.name = name;
    this.#path = path;
    this.#handle = handle;
  }

  static async create({ uploadsDir }: Place, id: string): Promise<PartFile> {
    const name = randomBytes(12).toString("hex");
    const path = join(uploadsDir, id, name);
    return new PartFile(name, path, await open(path, "ax", 0o600).catch(explain));
  }

  async append(bytes: Uint8Array): Promise<void> {
    await this.#handle.appendFile(bytes).catch(explain);
    this.length += bytes.length;
  }

  /** When this resolves, the part would outlast a power cut. */
  async seal(): Promise<void> {
    await Promise.all([this.#handle.sync(), syncPath(dirname(this.#path))]).catch(explain);
    await this.#handle.close();
  }

  async discard(): Promise<void> {
    await this.#handle.close().catch(() => undefined);
    await rm(this.#path, { force: true });
  }
}

function explain(cause: unknown): never {
  const code = errorCode(cause);
  if (code === "ENOENT") throw lost();
  if (code !== "ENOSPC" && code !== "EDQUOT") throw cause;
  throw new HoldfastError("disk-full", "The disk for unfinished uploads is full.", { cause });
}

function lost(): HoldfastError {
  return new HoldfastError("gone", "The upload's bytes are no longer on the node.");
}
