import { randomUUID } from "node:crypto";
import { type FileHandle, open, rm } from "node:fs/promises";
import { join } from "node:path";
import { HoldfastError } from "../../../formats/errors.ts";
import { errorCode } from "../../files.ts";
import { unavailable } from "../files.ts";

const READ_BYTES = 256 * 1024;

/**
 * The local copy of a file that is being written. S3 gives back no part of an unfinished object, and a writer reads
 * its blocks again for their CommP. It has no name on the disk, so a crash leaves nothing.
 */
export class Spool {
  size = 0;
  readonly #file: FileHandle;

  private constructor(file: FileHandle) {
    this.#file = file;
  }

  static async open(dir: string): Promise<Spool> {
    const path = join(dir, `.spool-${randomUUID()}`);
    const file = await open(path, "ax+", 0o600).catch(explain);
    await rm(path).catch(() => undefined);
    return new Spool(file);
  }

  async append(bytes: Uint8Array): Promise<void> {
    await this.#file.appendFile(bytes).catch(explain);
    this.size += bytes.length;
  }

  async read(offset: number, length: number): Promise<Uint8Array> {
    const bytes = Buffer.allocUnsafeSlow(Math.max(0, Math.min(length, this.size - offset)));
    for (let filled = 0; filled < bytes.length;) {
      const { bytesRead } = await this.#file.read(bytes, filled, bytes.length - filled, offset + filled).catch(explain);
      if (bytesRead === 0) throw unavailable("the local copy of a file is cut short");
      filled += bytesRead;
    }
    return bytes;
  }

  async *stream(start: number, end: number): AsyncGenerator<Uint8Array> {
    for (let at = start; at < end; at += READ_BYTES) yield await this.read(at, Math.min(READ_BYTES, end - at));
  }

  close(): Promise<void> {
    return this.#file.close();
  }
}

function explain(cause: unknown): never {
  const code = errorCode(cause);
  if (code !== "ENOSPC" && code !== "EDQUOT") throw unavailable(`the node's own disk answered ${code}`, cause);
  throw new HoldfastError("disk-full", "The node's disk has no room for a file on its way to S3.", { cause });
}
