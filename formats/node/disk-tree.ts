import { isUtf8 } from "node:buffer";
import { closeSync, constants, type Dirent, fstatSync, lstatSync, openSync, readFileSync, readlinkSync } from "node:fs";
import { open, readdir, realpath, stat } from "node:fs/promises";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { HoldfastError } from "../errors.ts";
import { PROFILE } from "../unixfs/nodes.ts";
import { isHiddenName, type TreeEntry, type TreeNode } from "../unixfs/tree.ts";
import { explain, explained, pathError } from "./file-errors.ts";

export interface DiskTreeOptions {
  includeHidden?: boolean;
  /** Real paths to treat as absent. */
  excluded?: string[];
  onHidden?: () => void;
}

// Should a file be swapped for a link or a FIFO after its folder was listed, opening it neither follows nor hangs.
const READ_FLAGS = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;
// Small files are read with blocking calls, which cost a tenth of a trip through the thread pool. To keep the event
// loop turning, it gets a turn after every few of them.
const SMALL_FILE_SIZE = 128 * 1024;
const BLOCKING_CALLS_PER_TURN = 32;
let blockingCalls = 0;

/** A file or folder on disk, read as it is visited. The path itself may be a symbolic link; links below it are kept. */
export async function diskTree(path: string, options: DiskTreeOptions = {}): Promise<TreeNode> {
  const stats = await explained("read", path, stat(path));
  if (!stats.isFile() && !stats.isDirectory()) throw unsupportedKind(path, stats);
  const real = await explained("read", path, realpath(path));
  return stats.isFile() ? fileNode(real) : directoryNode(real, options);
}

function directoryNode(path: string, options: DiskTreeOptions): TreeNode {
  async function entries(): Promise<TreeEntry[]> {
    const found: TreeEntry[] = [];
    for (const entry of await explained("read", path, readdir(path, { withFileTypes: true, encoding: "buffer" }))) {
      const name = entry.name.toString();
      const entryPath = join(path, name);
      if (options.excluded?.includes(entryPath)) continue;
      if (isHiddenName(name) && !options.includeHidden) {
        options.onHidden?.();
        continue;
      }
      if (!isUtf8(entry.name)) throw pathError("read", entryPath, "its name is not valid UTF-8");
      found.push({ name, node: await entryNode(entryPath, entry, options) });
    }
    return found;
  }
  return { type: "directory", entries };
}

async function entryNode(path: string, entry: Dirent<Buffer>, options: DiskTreeOptions): Promise<TreeNode> {
  if (entry.isFile()) return fileNode(path);
  if (entry.isDirectory()) return directoryNode(path, options);
  if (!entry.isSymbolicLink()) throw unsupportedKind(path, entry);
  return { type: "symlink", target: await blocking(path, () => readlinkSync(path, "buffer")) };
}

function fileNode(path: string): TreeNode {
  return {
    type: "file",
    size: () => blocking(path, () => lstatSync(path).size),
    async *content() {
      const whole = await blocking(path, () => readIfSmall(path));
      if (whole) yield whole;
      else yield* readInChunks(path);
    },
  };
}

function readIfSmall(path: string): Uint8Array | undefined {
  const descriptor = openSync(path, READ_FLAGS);
  try {
    const stats = fstatSync(descriptor);
    if (!stats.isFile()) throw changed(path);
    return stats.size <= SMALL_FILE_SIZE ? readFileSync(descriptor) : undefined;
  } finally {
    closeSync(descriptor);
  }
}

async function* readInChunks(path: string): AsyncIterable<Uint8Array> {
  const file = await explained("read", path, open(path, READ_FLAGS));
  try {
    const before = await file.stat();
    for (let position = 0; position < before.size;) {
      const buffer = Buffer.allocUnsafeSlow(Math.min(PROFILE.chunkSize, before.size - position));
      const { bytesRead } = await explained("read", path, file.read(buffer, 0, buffer.length, position));
      if (bytesRead === 0) throw changed(path);
      position += bytesRead;
      yield buffer.subarray(0, bytesRead);
    }
    // A mix of old and new content would be stored, and paid for, as if it were the file.
    const after = await file.stat();
    if (after.size !== before.size || after.mtimeMs !== before.mtimeMs) throw changed(path);
  } finally {
    await file.close();
  }
}

async function blocking<T>(path: string, call: () => T): Promise<T> {
  if (++blockingCalls % BLOCKING_CALLS_PER_TURN === 0) await nextTurn();
  try {
    return call();
  } catch (error) {
    throw explain("read", path, error);
  }
}

function unsupportedKind(path: string, entry: Pick<Dirent, "isFIFO" | "isSocket">): HoldfastError {
  const kind = entry.isFIFO() ? "a named pipe" : entry.isSocket() ? "a socket" : "a device";
  return pathError("read", path, `it is ${kind}, and only files, folders and symbolic links can be stored`);
}

function changed(path: string): HoldfastError {
  return new HoldfastError("source-changed", `${JSON.stringify(path)} changed while it was being read.`);
}
