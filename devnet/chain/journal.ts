import { type FileHandle, open } from "node:fs/promises";
import { dirname } from "node:path";
import { HoldfastError } from "../../formats/errors.ts";

const NEWLINE = 0x0a;

/** Makes the creation or renaming of a file survive a power cut. */
export async function syncFolder(path: string): Promise<void> {
  const folder = await open(path, "r");
  await folder.sync().finally(() => folder.close());
}

/** An append-only file with one JSON entry a line. An entry counts once its line is complete. */
export class Journal<Entry> {
  readonly #file: FileHandle;
  #size: number;

  private constructor(file: FileHandle, size: number) {
    this.#file = file;
    this.#size = size;
  }

  /** Hands every entry to `replay`, and cuts off a last line that a crash left unfinished. */
  static async open<Entry>(
    path: string,
    owner: "chain" | "index",
    replay: (entry: Entry) => void,
  ): Promise<Journal<Entry>> {
    const file = await open(path, "a+");
    let size = 0;
    try {
      const content = await file.readFile();
      for (let end; (end = content.indexOf(NEWLINE, size)) !== -1; size = end + 1) {
        try {
          replay(JSON.parse(content.toString("utf8", size, end)) as Entry);
        } catch (cause) {
          throw new HoldfastError(`${owner}-damaged`, `The ${owner}'s journal ${path} is damaged at byte ${size}.`, {
            cause,
          });
        }
      }
      await file.truncate(size);
      await syncFolder(dirname(path));
    } catch (error) {
      await file.close();
      throw error;
    }
    return new Journal(file, size);
  }

  /** Resolves once the entry is on disk. Calls must not overlap. */
  async append(entry: Entry): Promise<void> {
    const line = Buffer.from(`${JSON.stringify(entry)}\n`);
    try {
      await this.#file.appendFile(line);
      await this.#file.datasync();
    } catch (error) {
      await this.#file.truncate(this.#size);
      throw error;
    }
    this.#size += line.length;
  }

  close(): Promise<void> {
    return this.#file.close();
  }
}
