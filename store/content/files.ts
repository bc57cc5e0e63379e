import { randomBytes } from "node:crypto";
import { mkdir, open, readdir, rm, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { HoldfastError } from "../../formats/errors.ts";
import { errorCode, ifPresent, syncPath } from "../files.ts";

/** Where the bytes of files rest, under flat names. Files are written once, front to back, and never changed. */
export interface FileBackend {
  /** A name that no file has had. The extension, such as `car`, comes without its dot. */
  newName(extension: string): string;
  create(name: string): Promise<FileSink>;
  /** Also sees appends to an unfinished file. Bytes that are lost for good are left out; other failures throw. */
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
  /** Resolves once all that was appended would outlast a power cut. */
  sync(): Promise<void>;
  close(): Promise<void>;
}

export function randomName(extension: string): string {
  return `${randomBytes(16).toString("hex")}.${extension}`;
}

/** Keeps files in a local or shared directory, spread over folders by the first two characters of their names. */
export async function openFileDirectory(dir: string): Promise<FileBackend> {
  await mkdir(dir, { recursive: true, mode: 0o700 });
  await syncPath(dirname(dir));
  const pathOf = (name: string): string => join(dir, name.slice(0, 2), name);

  return {
    newName: randomName,

    async create(name) {
      const folder = dirname(pathOf(name));
      await mkdir(folder, { recursive: true }).catch(explainFullDisk);
      const file = await open(pathOf(name), "ax", 0o600).catch(explainFullDisk);
      return {
        // Unlike writev, appendFile carries on after a short write, and so learns why it was short.
        append: (chunks) => file.appendFile(Buffer.concat(chunks)).catch(explainFullDisk),
        sync: async () =>
          void (await Promise.all([file.sync(), syncPath(folder), syncPath(dir)]).catch(explainFullDisk)),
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
        if (errorCode(error) !== "ENOENT" && errorCode(error) !== "EIO") throw error;
      }
      return bytes.subarray(0, filled);
    },

    async sizeOf(name) {
      try {
        return (await stat(pathOf(name))).size;
      } catch (error) {
        if (errorCode(error) === "ENOENT") return 0;
        throw error;
      }
    },

    remove: (name) => rm(pathOf(name), { force: true }),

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

function explainFullDisk(cause: unknown): never {
  if (errorCode(cause) !== "ENOSPC" && errorCode(cause) !== "EDQUOT") throw cause;
  throw new HoldfastError("disk-full", "The content store's disk is full.", { cause });
}
