// One file for each block, named by its multihash. Nothing is synced: a torn file fails its hash, and is fetched again.
import { mkdir, readdir, readFile, rm, stat, utimes, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { bytesOfKey, keyOf } from "../content/keys.ts";

export interface CachedFile {
  key: string;
  length: number;
  usedAt: number;
}

const FOLDER_NAME = /^[0-9a-f]{2}$/;
const FILE_NAME = /^([0-9a-f]{2})+$/;

export class CacheFiles {
  readonly #dir: string;

  constructor(dir: string) {
    this.#dir = dir;
  }

  read(key: string): Promise<Uint8Array> {
    return readFile(this.#pathOf(key));
  }

  async write(key: string, bytes: Uint8Array): Promise<void> {
    const path = this.#pathOf(key);
    await writeFile(path, bytes).catch(async (error: NodeJS.ErrnoException) => {
      if (error.code !== "ENOENT") throw error;
      await mkdir(dirname(path), { recursive: true });
      await writeFile(path, bytes);
    });
  }

  /** The time of the last use is kept as the file's own. */
  markUsed(key: string, at: number): Promise<void> {
    return utimes(this.#pathOf(key), new Date(at), new Date(at));
  }

  remove(key: string): Promise<void> {
    return rm(this.#pathOf(key), { force: true });
  }

  /** Whatever else is in the folder is left alone. */
  async *list(): AsyncGenerator<CachedFile> {
    await mkdir(this.#dir, { recursive: true });
    for (const folder of await readdir(this.#dir, { withFileTypes: true })) {
      if (!folder.isDirectory() || !FOLDER_NAME.test(folder.name)) continue;
      for (const name of await readdir(join(this.#dir, folder.name))) {
        if (!FILE_NAME.test(name) || !name.endsWith(folder.name)) continue;
        const found = await stat(join(this.#dir, folder.name, name)).catch(() => undefined);
        if (found?.isFile()) yield { key: keyOf(Buffer.from(name, "hex")), length: found.size, usedAt: found.mtimeMs };
      }
    }
  }

  #pathOf(key: string): string {
    const name = bytesOfKey(key).toString("hex");
    return join(this.#dir, name.slice(-2), name);
  }
}
