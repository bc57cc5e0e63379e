import { isUtf8 } from "node:buffer";
import {
  closeSync,
  constants,
  type Dirent,
  fstatSync,
  lstatSync,
  openSync,
  readFileSync,
  readlinkSync,
  type Stats,
} from "node:fs";
import { open, readdir, realpath, stat } from "node:fs/promises";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { HoldfastError } from "../errors.ts";
import { PROFILE } from "../unixfs/nodes.ts";
import { type FileNode, isHiddenName, type TreeEntry, type TreeNode } from "../unixfs/tree.ts";
import { changed, explain, explained, pathError } from "./file-errors.ts";
import { fill, readBuffer } from "./fill.ts";

export interface DiskTreeOptions {
  includeHidden?: boolean;
  /** Real paths to treat as absent. */
  excluded?: string[];
  onHidden?: () => void;
  /**
   * Reads every chunk into one buffer, with blocking calls. That leaves nothing to the allocator and the garbage
   * collector, but an import's block is then valid only until the next is asked for.
   */
  reuseBuffer?: boolean;
}

interface Walk extends DiskTreeOptions {
  buffer?: Uint8Array;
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
  const buffer = options.reuseBuffer ? readBuffer(PROFILE.chunkSize) : undefined;
  return stats.isFile() ? new DiskFile(real, buffer) : directoryNode(real, { ...options, buffer });
}

function directoryNode(path: string, options: Walk): TreeNode {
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

async function entryNode(path: string, entry: Dirent<Buffer>, options: Walk): Promise<TreeNode> {
  if (entry.isFile()) return new DiskFile(path, options.buffer);
  if (entry.isDirectory()) return directoryNode(path, options);
  if (!entry.isSymbolicLink()) throw unsupportedKind(path, entry);
  return { type: "symlink", target: await blocking(path, () => readlinkSync(path, "buffer")) };
}

/** A class, since a folder's files are all held at once, and closures would take several times the memory. */
class DiskFile implements FileNode {
  readonly type = "file";
  readonly #path: string;
  readonly #buffer: Uint8Array | undefined;

  constructor(path: string, buffer?: Uint8Array) {
    this.#path = path;
    this.#buffer = buffer;
  }

  size(): Promise<number> {
    return blocking(this.#path, () => lstatSync(this.#path).size);
  }

  content(): AsyncIterable<Uint8Array> {
    return this.#buffer ? readThrough(this.#buffer, this.#path) : readAfresh(this.#path);
  }
}

async function* readAfresh(path: string): AsyncIterable<Uint8Array> {
  const whole = await blocking(path, () => readIfSmall(path));
  if (whole) yield whole;
  else yield* readInChunks(path);
}

/** Only the last chunk may be short: an import would keep a short one while it asked for more. */
async function* readThrough(buffer: Uint8Array, path: string): AsyncIterable<Uint8Array> {
  const descriptor = await blocking(path, () => openSync(path, READ_FLAGS));
  try {
    const before = await blocking(path, () => fstatSync(descriptor));
    if (!before.isFile()) throw changed(path);
    // Files such as those of /proc state a size that is not theirs, so small ones are read to their end.
    const isSmall = before.size <= SMALL_FILE_SIZE;
    let position = 0;
    for (let length = buffer.length; length === buffer.length; position += length) {
      if (!isSmall && position > before.size) break;
      length = await blocking(path, () => fill(buffer, descriptor, position));
      yield buffer.subarray(0, length);
    }
    if (isSmall) return;
    const after = await blocking(path, () => fstatSync(descriptor));
    if (position !== before.size || isModified(before, after)) throw changed(path);
  } finally {
    closeSync(descriptor);
  }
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
      const buffer = readBuffer(Math.min(PROFILE.chunkSize, before.size - position));
      const { bytesRead } = await explained("read", path, file.read(buffer, 0, buffer.length, position));
      if (bytesRead === 0) throw changed(path);
      position += bytesRead;
      yield buffer.subarray(0, bytesRead);
    }
    if (isModified(before, await file.stat())) throw changed(path);
  } finally {
    await file.close();
  }
}

/** A mix of old and new content would be stored, and paid for, as if it were the file. */
function isModified(before: Stats, after: Stats): boolean {
  return after.size !== before.size || after.mtimeMs !== before.mtimeMs;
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
