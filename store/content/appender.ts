import type { FileHandle } from "node:fs/promises";

export const EARLY_SYNC_BYTES = 64 * 1024 * 1024;

/** One at a time in a process, since each takes one of the four threads that all file work shares. */
let isSyncingEarly = false;

/** Adds to a file without copying, and has the disk write it meanwhile, so that `sync` finds little left to do. */
export class Appender {
  readonly #file: FileHandle;
  #unsyncedBytes = 0;
  #earlySync: Promise<void> | undefined;
  /** The system tells of a lost write only once, so a later sync would succeed. */
  #failure: { error: unknown } | undefined;

  constructor(file: FileHandle) {
    this.#file = file;
  }

  async append(chunks: Uint8Array[]): Promise<void> {
    this.#throwIfFailed();
    const length = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
    const { bytesWritten } = await this.#file.writev(chunks);
    // Unlike writev, appendFile carries on after a short write, and so learns why it was short.
    if (bytesWritten < length) await this.#file.appendFile(Buffer.concat(chunks).subarray(bytesWritten));
    this.#unsyncedBytes += length;
    if (this.#unsyncedBytes >= EARLY_SYNC_BYTES && !isSyncingEarly) this.#earlySync = this.#syncEarly();
  }

  async sync(): Promise<void> {
    await this.#earlySync;
    this.#throwIfFailed();
    await this.#file.sync();
  }

  async #syncEarly(): Promise<void> {
    isSyncingEarly = true;
    this.#unsyncedBytes = 0;
    try {
      await this.#file.datasync();
    } catch (error) {
      this.#failure ??= { error };
    } finally {
      isSyncingEarly = false;
    }
  }

  #throwIfFailed(): void {
    if (this.#failure) throw this.#failure.error;
  }
}
