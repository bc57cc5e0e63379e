import { lstat, mkdir, mkdtemp, open, rename, rm, rmdir, symlink, writeFile } from "node:fs/promises";
import { dirname, join, resolve, sep } from "node:path";
import type { CID } from "multiformats/cid";
import { HoldfastError } from "../errors.ts";
import { type GetBlock, readNode, type StoredNode } from "../unixfs/read.ts";
import { explain, explained, pathError } from "./file-errors.ts";

export interface UnpackOptions {
  signal?: AbortSignal;
  onProgress?: (bytesSoFar: number) => void;
}

export interface Unpacked {
  bytes: number;
  /** Regular files only. */
  files: number;
}

/**
 * Writes the UnixFS file, folder or symbolic link under `root` to `out`, which must not exist yet. Every block is checked
 * against its hash. The content is built beside `out` and moved there once whole. Modes and times are not restored.
 */
export async function unpackToPath(
  root: CID,
  getBlock: GetBlock,
  out: string,
  options: UnpackOptions = {},
): Promise<Unpacked> {
  const target = resolve(out);
  if (await lstat(target).catch(() => undefined)) throw alreadyExists(out);
  const node = await readNode(root, getBlock, options);

  const staging = await explained("write", out, mkdtemp(join(dirname(target), ".holdfast-")));
  try {
    const staged = join(staging, "content");
    const writer = new TreeWriter(getBlock, options);
    await writer.write(node, staged, out);
    options.signal?.throwIfAborted();
    await moveIntoPlace(staged, target, node.type === "directory", out);
    return writer.written;
  } finally {
    await rm(staging, { recursive: true, force: true });
  }
}

/**
 * Nothing can be written outside the first path: names are plain, and every entry is created exclusively, so each folder
 * that is entered was made here and is not a link. That also holds where a file system takes two names for the same.
 */
class TreeWriter {
  readonly written: Unpacked = { bytes: 0, files: 0 };
  readonly #getBlock: GetBlock;
  readonly #options: UnpackOptions;

  constructor(getBlock: GetBlock, options: UnpackOptions) {
    this.#getBlock = getBlock;
    this.#options = options;
  }

  /** `shown` is where the entry will end up, for messages. */
  async write(node: StoredNode, path: string, shown: string): Promise<void> {
    if (node.type === "file") return this.#writeFile(node.content(), path, shown);
    if (node.type === "symlink") {
      if (node.target.length === 0 || node.target.includes(0))
        throw pathError("write", shown, "its link target is not a path");
      return explained("write", shown, symlink(Buffer.from(node.target), path));
    }

    await explained("write", shown, mkdir(path));
    for await (const { name, cid } of node.entries()) {
      if (name.includes(sep)) throw pathError("write", shown, "one of its names holds this system's path separator");
      await this.write(await readNode(cid, this.#getBlock, this.#options), join(path, name), join(shown, name));
    }
  }

  async #writeFile(content: AsyncIterable<Uint8Array>, path: string, shown: string): Promise<void> {
    const file = await explained("write", shown, open(path, "wx"));
    try {
      for await (const bytes of content) {
        await explained("write", shown, file.writeFile(bytes));
        this.written.bytes += bytes.length;
        this.#options.onProgress?.(this.written.bytes);
      }
    } finally {
      await explained("write", shown, file.close());
    }
    this.written.files++;
  }
}

/** A rename would replace whatever has appeared at the target meanwhile, so the name is first claimed exclusively. */
async function moveIntoPlace(staged: string, target: string, isFolder: boolean, shown: string): Promise<void> {
  const claim = isFolder ? mkdir(target) : writeFile(target, "", { flag: "wx" });
  await claim.catch((error: NodeJS.ErrnoException) => {
    throw error.code === "EEXIST" ? alreadyExists(shown) : explain("write", shown, error);
  });
  try {
    await rename(staged, target);
  } catch (error) {
    await (isFolder ? rmdir(target) : rm(target)).catch(() => undefined);
    throw explain("write", shown, error);
  }
}

function alreadyExists(path: string): HoldfastError {
  return new HoldfastError("path-exists", `${JSON.stringify(path)} already exists, and will not be overwritten.`);
}
