import { open, readFile, rename } from "node:fs/promises";
import { dirname } from "node:path";

/** The code of a failed system call, such as `ENOENT`. */
export function errorCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** Undefined if the file or folder that is read does not exist. */
export async function ifPresent<Value>(reading: Promise<Value>): Promise<Value | undefined> {
  try {
    return await reading;
  } catch (error) {
    if (errorCode(error) === "ENOENT") return undefined;
    throw error;
  }
}

export function readTextIfPresent(path: string): Promise<string | undefined> {
  return ifPresent(readFile(path, "utf8"));
}

/** Flushes a file, or a folder's list of names, to the disk. */
export async function syncPath(path: string): Promise<void> {
  await using handle = await open(path, "r");
  await handle.sync();
}

/** By default only its owner can read the file. After a crash it holds the old text or the new, never a part. */
export async function writeDurably(path: string, text: string, mode = 0o600): Promise<void> {
  const draft = `${path}.new`;
  {
    await using handle = await open(draft, "w", mode);
    await handle.writeFile(text);
    await handle.sync();
  }
  await rename(draft, path);
  await syncPath(dirname(path));
}
