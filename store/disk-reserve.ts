// Keeps content from taking the last of a disk. Postgres stops when it cannot write, and with it every read and deal.
import { AsyncLocalStorage } from "node:async_hooks";
import { statfs } from "node:fs/promises";
import { dirname, join } from "node:path";
import { HoldfastError } from "../formats/errors.ts";
import { formatBytes } from "../formats/units.ts";
import type { FileBackend } from "./content/files.ts";
import { errorCode } from "./files.ts";

interface ReserveSettings {
  diskReserve: number;
}

/** Either is left out if it is on another machine's disk. */
export interface Disks {
  content?: string;
  /** It grows with the content too, though by far less. */
  database?: string;
}

const CHECK_EVERY_BYTES = 1024 ** 2;

const makingRoom = new AsyncLocalStorage<true>();

/** For writes that give back more than they take. They may use half of the reserve. */
export function toMakeRoom<Result>(work: () => Result): Result {
  return makingRoom.run(true, work);
}

export function isDiskFull(error: unknown): error is HoldfastError {
  return error instanceof HoldfastError && error.code === "disk-full";
}

export function reserveFor(
  settings: ReserveSettings & { contentStore?: string; databaseUrl?: string },
  dataDir: string,
): DiskReserve {
  const { contentStore = join(dataDir, "blocks"), databaseUrl } = settings;
  return new DiskReserve(settings, {
    // A file on its way to S3 has a copy in the data directory.
    content: contentStore.startsWith("s3://") ? dataDir : contentStore,
    database: databaseUrl === undefined ? join(dataDir, "postgres") : undefined,
  });
}

/** It asks the file system each time, so it sees what others write and free, and has no state to recover. */
export class DiskReserve {
  readonly #settings: ReserveSettings;
  readonly #disks: Disks;
  /** The bytes of writes that have passed the check, or are about to, and may not show in the free space yet. */
  #underWay = 0;

  constructor(settings: ReserveSettings, disks: Disks) {
    this.#settings = settings;
    this.#disks = disks;
  }

  /** Why this many more bytes of content cannot be taken now, if they cannot. */
  async shortage(bytes = 0): Promise<string | undefined> {
    const reserve = this.#settings.diskReserve / (makingRoom.getStore() ? 2 : 1);
    const { content, database } = this.#disks;
    const [free, forDatabase] = await Promise.all([freeSpace(content), freeSpace(database)]);
    const least = Math.min(free, forDatabase);
    if (least > reserve && free - bytes >= reserve) return undefined;
    const [state, left] = least <= reserve ? ["is full", least] : ["has no room for this content", free];
    return `The node's disk ${state}: ${formatBytes(left)} is free, and it keeps ${formatBytes(reserve)} in reserve.`;
  }

  /** Throws `disk-full` unless there is room. */
  async check(bytes = 0): Promise<void> {
    const shortage = await this.shortage(bytes);
    if (shortage) throw new HoldfastError("disk-full", shortage);
  }

  async write(bytes: number, write: () => Promise<void>): Promise<void> {
    try {
      await this.check((this.#underWay += bytes));
      await write();
    } finally {
      this.#underWay -= bytes;
    }
  }

  /** For bytes that may be written outside the content store, as those of unfinished uploads are. */
  async *whileRoom(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    let unchecked = CHECK_EVERY_BYTES;
    for await (const chunk of chunks) {
      if ((unchecked += chunk.length) > CHECK_EVERY_BYTES) {
        await this.check(chunk.length);
        unchecked = 0;
      }
      yield chunk;
    }
  }

  /** The same files, which grow only while there is room. */
  guard(files: FileBackend): FileBackend {
    const create: FileBackend["create"] = async (name) => {
      await this.check();
      const sink = await files.create(name);
      return {
        append: (chunks) => this.write(lengthOf(chunks), () => sink.append(chunks)),
        sync: () => sink.sync(),
        close: () => sink.close(),
      };
    };
    return { ...files, create };
  }
}

function lengthOf(chunks: Uint8Array[]): number {
  return chunks.reduce((sum, { length }) => sum + length, 0);
}

/** Where the file system cannot say, the write itself finds out. */
async function freeSpace(dir: string | undefined): Promise<number> {
  if (dir === undefined) return Infinity;
  try {
    const { blocks, bavail, bsize } = await statfs(dir);
    return blocks === 0 ? Infinity : bavail * bsize;
  } catch (error) {
    return errorCode(error) === "ENOENT" && dirname(dir) !== dir ? freeSpace(dirname(dir)) : Infinity;
  }
}
