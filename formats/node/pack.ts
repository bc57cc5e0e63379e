import { randomBytes } from "node:crypto";
import { createReadStream, writeFileSync } from "node:fs";
import { open, realpath, rename, rm, stat } from "node:fs/promises";
import { basename, dirname, join, sep } from "node:path";
import type { CID } from "multiformats/cid";
import { readCar } from "../car/read.ts";
import { blockPrefix, carHeader } from "../car/write.ts";
import type { Block } from "../dag/block.ts";
import type { PieceCommitment } from "../piece.ts";
import { IMPORT_HEADER_LENGTH, type ImportOptions, importTree, type TreeNode } from "../unixfs/import.ts";
import { createPieceHasher } from "./commp.ts";
import { diskTree } from "./disk-tree.ts";
import { explained, pathError } from "./file-errors.ts";
import { nativeSha256 } from "./sha256.ts";

export { IMPORT_HEADER_LENGTH };

export type PackOptions = Pick<ImportOptions, "signal" | "onProgress" | "includeHidden">;

export interface PathMeasure {
  /** What `onProgress` will count up to. */
  bytes: number;
  /** Regular files only. */
  files: number;
  /** Entries left out. A hidden folder counts as one. */
  hidden: number;
}

export interface PackedCar {
  cid: CID;
  piece: PieceCommitment;
}

const BATCH_SIZE = 256 * 1024;

/** Looks through a path without reading any file, and refuses the same kinds of entry and names as an import. */
export async function measurePath(path: string, { signal, includeHidden }: PackOptions = {}): Promise<PathMeasure> {
  const measure = { bytes: 0, files: 0, hidden: 0 };
  const pending = [await diskTree(path, { includeHidden, onHidden: () => measure.hidden++ })];
  for (let node = pending.pop(); node; node = pending.pop()) {
    signal?.throwIfAborted();
    if (node.type === "directory") for (const entry of await node.entries()) pending.push(entry.node);
    if (node.type === "file") {
      measure.bytes += await node.size();
      measure.files++;
    }
  }
  return measure;
}

/** The UnixFS blocks of a file or folder in canonical order. The last is the root. */
export async function* importPath(path: string, options: PackOptions = {}): AsyncIterable<Block> {
  yield* importFromDisk(await diskTree(path, { includeHidden: options.includeHidden }), options);
}

/**
 * Writes the canonical CAR of a file or folder, and commits to it in the same pass. `out` is replaced only on success.
 * It may lie inside the folder, and is then left out of the content.
 */
export async function packToCar(path: string, out: string, options: PackOptions = {}): Promise<PackedCar> {
  const source = await explained("read", path, realpath(path));
  const target = await resolveOutput(out, source);
  const partial = join(dirname(target), `.holdfast-${randomBytes(8).toString("hex")}.partial`);
  const tree = await diskTree(path, {
    includeHidden: options.includeHidden,
    excluded: [target, partial],
    reuseBuffer: true,
  });
  try {
    const packed = await explained("write", out, writeCar(importFromDisk(tree, options), partial));
    options.signal?.throwIfAborted();
    await explained("write", out, rename(partial, target));
    return packed;
  } catch (error) {
    await rm(partial, { force: true }).catch(() => undefined);
    throw error;
  }
}

function importFromDisk(tree: TreeNode, { signal, onProgress, includeHidden }: PackOptions): AsyncIterable<Block> {
  return importTree(tree, { signal, onProgress, includeHidden, sha256: nativeSha256 });
}

/** The real path to write, unless writing there would destroy something that the caller cannot have meant to lose. */
async function resolveOutput(out: string, source: string): Promise<string> {
  if (out === "" || out.endsWith(sep)) throw pathError("write", out, "it does not name a file");
  const target = await realpath(out).catch(() => undefined);
  if (target === undefined) return join(await explained("write", out, realpath(dirname(out))), basename(out));

  const stats = await explained("write", out, stat(target));
  if (!stats.isFile())
    throw pathError("write", out, stats.isDirectory() ? "it is a folder" : "it is not a regular file");
  if (target === source) throw pathError("write", out, "it is the file being packed");
  if (target.startsWith(join(source, sep)) && !(await isCar(target))) {
    throw pathError("write", out, "it is one of the files being packed");
  }
  return target;
}

async function isCar(path: string): Promise<boolean> {
  const stream = createReadStream(path);
  try {
    await readCar(stream);
    return true;
  } catch {
    return false;
  } finally {
    stream.destroy();
  }
}

/** Is done with each block before it asks for the next. Small parts are gathered, and written and hashed together. */
async function writeCar(blocks: AsyncIterable<Block>, path: string): Promise<PackedCar> {
  const file = await open(path, "wx");
  const hasher = createPieceHasher();
  const batch = new Uint8Array(BATCH_SIZE);
  // Zeros keep the header's place.
  let batched = IMPORT_HEADER_LENGTH;
  let root: CID | undefined;

  function append(bytes: Uint8Array): Promise<void> {
    // With every core hashing, a trip through the thread pool would take longer than the write.
    writeFileSync(file.fd, bytes);
    return hasher.write(bytes);
  }

  try {
    for await (const { cid, bytes } of blocks) {
      root = cid;
      for (const part of [blockPrefix(cid, bytes.length), bytes]) {
        if (batched + part.length > BATCH_SIZE) {
          await append(batch.subarray(0, batched));
          batched = 0;
        }
        if (part.length > BATCH_SIZE) {
          await append(part);
        } else {
          batch.set(part, batched);
          batched += part.length;
        }
      }
    }
    await append(batch.subarray(0, batched));
    if (!root) throw new Error("An import yielded no root block.");
    const header = carHeader([root]);
    await file.write(header, 0, header.length, 0);
    return { cid: root, piece: await hasher.finish(header) };
  } finally {
    hasher.abort();
    await file.close();
  }
}
