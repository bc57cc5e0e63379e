import { randomBytes } from "node:crypto";
import { mkdir, open, readdir, rm, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { HoldfastError } from "../../formats/errors.ts";
import { errorCode, ifPresent, syncPath } from "../files.ts";
import { Appender } from "./appender.ts";

/** Where the bytes of files rest, under flat names. Files are written once, front to back, and never changed. */
export interface FileBackend {
  /** A name that no file has had. The extension, such as `car`, comes without its dot. */
  newName(extension: string): string;
  create(name: string): Promise<FileSink>;
  /**
   * Also sees its own appends to a file that is still open. Bytes that are lost for good are left out; other failures throw.
   * The bytes are the caller's, who may move them to another thread.
   */
  read(name: string, offset: number, length: number): Promise<Uint8Array>;
  /** Zero if there is no such file. */
  sizeOf(name: string): Promise<number>;
  /** Succeeds if there is no such file. */
  remove(name: string): Promise<void>;
  /** In no particular order. It may leave out files that are unfinished. */
  list(): AsyncIterable<ListedFile>;
}

export interface ListedFile {
  name: string;
  size: number;
  modifiedAt: Date;
}

export interface FileSink {
  append(chunks: Uint8Array[]): Promise<void>;
  /** Resolves once all that was appended would outlast a power cut. Nothing is appended after it. */
  sync(): Promise<void>;
  close(): Promise<void>;
}

export function randomName(extension: string): string {
  return `${randomBytes(16).toString("hex")}.${extension}`;
}

/** Files are spread over folders by the first two characters of their names. */
export function folderOf(name: string): string {
  return name.slice(0, 2);
}

/** Says nothing about any file. Clients see the reason, so it names no path or host. */
export function unavailable(reason: string, cause?: unknown): HoldfastError {
  return new HoldfastError("store-unavailable", `The content store is unavailable: ${reason}.`, { cause });
}

/** Keeps files in a local or shared directory, which is made with the first of them. */
export function openFileDirectory(dir: string, { mayBeRemote = false } = {}): FileBackend {
  const pathOf = (name: string): string => join(dir, folderOf(name), name);
  // A network mount gives EIO when its server is away, and ESTALE when another host removes a file that is open here.
  const lossCodes = ["ENOENT", mayBeRemote ? "ESTALE" : "EIO"];

  return {
    newName: randomName,

    async create(name) {
      const folder = dirname(pathOf(name));
      const made = await mkdir(folder, { recursive: true, mode: 0o700 }).catch(explain);
      if (made !== undefined && made !== folder) await syncPath(dirname(dir));
      const file = await open(pathOf(name), "ax", 0o600).catch(explain);
      const appender = new Appender(file);
      return {
        append: (chunks) => appender.append(chunks).catch(explain),
        sync: async () => void (await Promise.all([appender.sync(), syncPath(folder), syncPath(dir)]).catch(explain)),
        close: () => file.close(),
      };
    },

    async read(name, offset, length) {
      const bytes = Buffer.allocUnsafeSlow(length);
      let filled = 0;
      try {
        await using file = await open(pathOf(name), "r");
        while (filled < length) {
          const { bytesRead } = await file.read(bytes, filled, length - filled, offset + filled);
          if (bytesRead === 0) break;
          filled += bytesRead;
        }
      } catch (error) {
        if (!lossCodes.includes(errorCode(error) ?? "")) explain(error);
      }
      return bytes.subarray(0, filled);
    },

    async sizeOf(name) {
      try {
        return (await stat(pathOf(name))).size;
      } catch (error) {
        if (errorCode(error) === "ENOENT") return 0;
        return explain(error);
      }
    },

    remove: (name) => rm(pathOf(name), { force: true }).catch(explain),

    async *list() {
      for (const folder of await readdir(dir, { withFileTypes: true })) {
        if (!folder.isDirectory() || folder.name.length !== 2) continue;
        for (const name of await readdir(join(dir, folder.name))) {
          const found = name.startsWith(folder.name) ? await ifPresent(stat(pathOf(name))) : undefined;
          if (found?.isFile()) yield { name, size: found.size, modifiedAt: found.mtime };
        }
      }
    },
  };
}

function explain(cause: unknown): never {
  const code = errorCode(cause);
  if (code === "ENOSPC" || code === "EDQUOT") {
    throw new HoldfastError("disk-full", "The content store's disk is full.", { cause });
  }
  throw code?.startsWith("ERR_") === false ? unavailable(`its file system answered ${code}`, cause) : cause;
}
