// A directory as the entries of an archive that is safe to extract.
import type { CID } from "multiformats/cid";
import * as raw from "multiformats/codecs/raw";
import { HoldfastError } from "../errors.ts";
import { readAhead } from "../read-ahead.ts";
import { formatBytes } from "../units.ts";
import { type GetBlock, loaderOf, unlessNotUnixfs } from "./load.ts";
import type { Link } from "./nodes.ts";
import { foldName, MAX_PATH_DEPTH, type Path, showPath } from "./path.ts";
import { readNode, type StoredNode } from "./read.ts";

export type ArchiveEntry = { path: string } & (
  | { type: "directory" }
  | { type: "file"; size: number; content: AsyncIterable<Uint8Array> | Uint8Array[] }
  | { type: "symlink"; target: string }
);

/** A file of one raw block, which the walk can leave to be read beside others. */
interface Leaf {
  path: string;
  cid: CID;
}

/** What a node comes to once every repeat in it is written out. */
interface Extent {
  entries: number;
  bytes: number;
  depth: number;
}

const MAX_ARCHIVE_ENTRIES = 4_000_000;
const MAX_ARCHIVE_BYTES = 4 * 1024 ** 4;

const MAX_TARGET_BYTES = 4095;
const MAX_NAME_LENGTH = 1024;
/** Names that Windows would read as a way up. */
const CLIMBS = /(^|\\)\.\.(\\|$)/;
const strictUtf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/**
 * Every entry below a root, each folder before what it holds. Whatever cannot be archived is refused before the first. A
 * symbolic link that might lead out becomes a file that holds its target.
 */
export async function* archiveEntries(root: CID, getBlock: GetBlock): AsyncIterable<ArchiveEntry> {
  await measure({ cid: root, dagSize: 0 }, [], getBlock, new Map());
  const found = entriesBelow(await readNode(root, getBlock), [], () => Promise.resolve(true), getBlock);
  yield* readAhead(found, async (entry) => ("cid" in entry ? readLeaf(entry, getBlock) : entry));
}

async function readLeaf({ path, cid }: Leaf, getBlock: GetBlock): Promise<ArchiveEntry> {
  const { bytes } = await loaderOf(getBlock)(cid);
  return { path, type: "file", size: bytes.length, content: [bytes] };
}

/** Reads each distinct folder once, so a small DAG that expands enormously is found out quickly. */
async function measure(
  { cid, dagSize }: Link,
  path: Path,
  getBlock: GetBlock,
  known: Map<string, Extent>,
): Promise<Extent> {
  // A raw block is a file, and too small for a false size to matter.
  if (cid.code === raw.code) return { entries: 1, bytes: dagSize, depth: 0 };
  const measured = known.get(cid.toString());
  if (path.length + (measured?.depth ?? 0) > MAX_PATH_DEPTH)
    throw refusal(`The tree is more than ${MAX_PATH_DEPTH} levels deep`);
  if (measured) return measured;

  const node = await readNode(cid, getBlock).catch(unlessNotUnixfs);
  if (!node) throw refusal(`${showPath(path)} is not a UnixFS file, folder or symbolic link`);
  const extent = { entries: 1, bytes: node.type === "file" ? node.size : 0, depth: 0 };
  for await (const entry of node.type === "directory" ? node.entries() : []) {
    const entryPath = [...path, entry.name];
    if (CLIMBS.test(entry.name) || entry.name.length > MAX_NAME_LENGTH)
      throw refusal(`${showPath(entryPath)} has a name that is not safe to extract`);
    const { entries, bytes, depth } = await measure(entry, entryPath, getBlock, known);
    extent.entries += entries;
    extent.bytes += bytes;
    extent.depth = Math.max(extent.depth, depth + 1);
    if (extent.entries > MAX_ARCHIVE_ENTRIES) throw refusal(`The tree has more than ${MAX_ARCHIVE_ENTRIES} entries`);
    if (extent.bytes > MAX_ARCHIVE_BYTES)
      throw refusal(`The files come to more than ${formatBytes(MAX_ARCHIVE_BYTES)}`);
  }
  if (node.type === "directory") known.set(cid.toString(), extent);
  return extent;
}

/** `isPlaceSure` tells whether every system will put the folder where its path says. */
async function* entriesBelow(
  folder: StoredNode,
  folderPath: Path,
  isPlaceSure: () => Promise<boolean>,
  getBlock: GetBlock,
): AsyncIterable<ArchiveEntry | Leaf> {
  if (folder.type !== "directory") return;
  let twins: Promise<Set<string>> | undefined;
  for await (const { name, cid } of folder.entries()) {
    // Where a file system takes two names for one, what is meant for a folder could be written through a link.
    const isSure = async (): Promise<boolean> =>
      !name.includes("\\") && !(await (twins ??= twinsAmong(folder.entries()))).has(foldName(name)) && isPlaceSure();
    const steps = [...folderPath, name];
    const path = steps.join("/");
    const node = cid.code === raw.code ? undefined : await readNode(cid, getBlock);
    if (!node) {
      yield { path, cid };
    } else if (node.type === "file") {
      yield { path, type: "file", size: node.size, content: node.content() };
    } else if (node.type === "directory") {
      yield { path, type: "directory" };
      yield* entriesBelow(node, steps, isSure, getBlock);
    } else {
      const target = innerTarget(node.target, folderPath.length);
      if (target !== undefined && (await isSure())) yield { path, type: "symlink", target };
      else yield { path, type: "file", size: node.target.length, content: [node.target] };
    }
  }
}

/**
 * A link's target, if it stays inside: it may climb as far as the root, and then only descend. A `..` after a name could
 * climb from wherever another link has led.
 */
function innerTarget(bytes: Uint8Array, depth: number): string | undefined {
  let target: string;
  try {
    target = strictUtf8.decode(bytes);
  } catch {
    return undefined;
  }
  if (bytes.length > MAX_TARGET_BYTES || /^$|^\/|^[a-z]:|[\\\p{Cc}]/iu.test(target)) return undefined;
  const steps = target.split("/").filter((step) => step !== "" && step !== ".");
  const climb = steps.slice(0, steps.lastIndexOf("..") + 1);
  return climb.length <= depth && climb.every((step) => step === "..") ? target : undefined;
}

async function twinsAmong(entries: AsyncIterable<{ name: string }>): Promise<Set<string>> {
  const [seen, twins] = [new Set<string>(), new Set<string>()];
  for await (const { name } of entries) (seen.has(foldName(name)) ? twins : seen).add(foldName(name));
  return twins;
}

function refusal(cause: string): HoldfastError {
  return new HoldfastError("not-archivable", `${cause}, so this can be downloaded only as a CAR.`);
}
