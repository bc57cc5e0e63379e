// Makes a UnixFS folder of entries that come one by one, in any order. Files are built as they pass, and folders at
// the end, so only names and links are held.
import { UnixFS } from "ipfs-unixfs";
import type { Block } from "../../formats/dag/block.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { nativeSha256 } from "../../formats/node/sha256.ts";
import { quote } from "../../formats/quote.ts";
import { formatBytes } from "../../formats/units.ts";
import {
  buildFlatDirectory,
  buildShardedDirectory,
  flatBlockSize,
  sortedChildren,
} from "../../formats/unixfs/directory.ts";
import { buildFile } from "../../formats/unixfs/file.ts";
import { type Build, buildNode, type Link, PROFILE, type Profile } from "../../formats/unixfs/nodes.ts";
import type { TreeNode } from "../../formats/unixfs/tree.ts";
import { cidOfKey, keyOf } from "../../store/content/keys.ts";
import type { ContentStore } from "../../store/content/store.ts";
import { ingestBlocks, type IngestOptions, type Pinned } from "../pin/ingest.ts";
import { LeafBuffers } from "../pin/leaf-buffers.ts";
import { checkSize, type SizeLimits } from "../pin/limits.ts";

/** The path's steps are parted by `/`. Folders above an entry need no entries of their own. */
export type FolderEntry = { path: string } & (
  | { type: "file"; content: AsyncIterable<Uint8Array> | Iterable<Uint8Array> }
  | { type: "directory" }
  | { type: "symlink"; target: Uint8Array }
);

export interface BuiltEntry extends Link {
  /** Empty for the folder that holds all the others. */
  path: string;
  type: FolderEntry["type"];
}

export interface FolderOptions extends SizeLimits {
  /** If the top level holds just one folder, as it does from a browser's folder picker, that one is the root. */
  unwrap?: boolean;
  /** Hears of files and links as they come, then of each folder after all that it holds. The last is the root. */
  onBuilt?: (entry: BuiltEntry) => void;
  /** Other limits give other CIDs. Tests use small ones. */
  profile?: Profile;
}

/** Files, links and folders. */
const MAX_ENTRIES = 200_000;
const MAX_FOLDER_DEPTH = 256;
export const MAX_PATH_BYTES = 4096;
/** All paths together, since they are held until the end. */
const MAX_TOTAL_PATH_BYTES = 48 * 1024 ** 2;

/** A link, in a fraction of the memory that it takes with a CID. */
interface HeldLink {
  cidKey: string;
  dagSize: number;
}

type Folder = Map<string, Folder | HeldLink>;

/** The folder builders carry a child's node for their caller, and ours have links already. */
const BUILT: TreeNode = { type: "directory", entries: () => [] };

export function ingestFolder(
  store: ContentStore,
  entries: AsyncIterable<FolderEntry> | Iterable<FolderEntry>,
  options: FolderOptions & Omit<IngestOptions, "root">,
): Promise<Pinned> {
  const leaves = new LeafBuffers();
  return ingestBlocks(store, folderBlocks(entries, options, leaves), { ...options, leaves });
}

/** The root comes last, with the CID that packing the same tree gives. Names that begin with a dot are kept. */
export async function* folderBlocks(
  entries: AsyncIterable<FolderEntry> | Iterable<FolderEntry>,
  options: FolderOptions,
  leaves = new LeafBuffers(),
): AsyncGenerator<Block, void> {
  const { onBuilt, profile = PROFILE } = options;
  const tree = new Tree();
  let size = 0;
  // Blocks that repeat are stored once, so the limit on those would not end an endless file.
  async function* counted(content: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): AsyncIterable<Uint8Array> {
    for await (const chunk of content) {
      checkSize((size += chunk.length), options);
      yield chunk;
    }
  }

  for await (const entry of entries) {
    if (entry.type === "directory") {
      tree.addFolder(entry.path);
      continue;
    }
    const { folder, name, path } = tree.placeFor(entry.path);
    const { cid, dagSize } = yield* entry.type === "file"
      ? buildFile(
          { type: "file", size: () => NaN, content: () => leaves.gather(counted(entry.content)) },
          profile,
          nativeSha256,
        )
      : buildNode(new UnixFS({ type: "symlink", data: entry.target }), [], nativeSha256);
    folder.set(name, held({ cid, dagSize }));
    onBuilt?.({ path, type: entry.type, cid, dagSize });
  }

  const [first] = tree.top;
  if (options.unwrap && tree.top.size === 1 && first?.[1] instanceof Map)
    yield* buildFolder(first[1], first[0], options);
  else yield* buildFolder(tree.top, "", options);
}

async function* buildFolder(folder: Folder, path: string, options: FolderOptions): Build {
  for (const [name, child] of folder) {
    if (child instanceof Map)
      folder.set(name, held(yield* buildFolder(child, path ? `${path}/${name}` : name, options)));
  }
  const heldOf = ({ name }: { name: string }): HeldLink => folder.get(name) as HeldLink;
  const linkOf = (child: { name: string }): Link => ({
    cid: cidOfKey(heldOf(child).cidKey),
    dagSize: heldOf(child).dagSize,
  });
  const children = sortedChildren(Array.from(folder.keys(), (name) => ({ name, node: BUILT })));
  const isLarge = flatBlockSize(children, (child) => heldOf(child).dagSize) > (options.profile ?? PROFILE).shardAbove;
  const link = yield* (isLarge ? buildShardedDirectory : buildFlatDirectory)(children, linkOf, nativeSha256);
  options.onBuilt?.({ path, type: "directory", ...link });
  return link;
}

function held({ cid, dagSize }: Link): HeldLink {
  return { cidKey: keyOf(cid.bytes), dagSize };
}

/** The names so far. It refuses a path before any of the entry's bytes are read. */
class Tree {
  readonly top: Folder = new Map();
  readonly #named = new Set<Folder>();
  #entries = 0;
  #pathBytes = 0;

  addFolder(path: string): void {
    const folder = this.#descend(this.#stepsOf(path), path);
    if (this.#named.has(folder)) throw invalidPath(path, "comes twice");
    this.#named.add(folder);
  }

  placeFor(path: string): { folder: Folder; name: string; path: string } {
    const steps = this.#stepsOf(path);
    const name = steps.at(-1);
    if (name === undefined || /\/\.?$/.test(path)) throw invalidPath(path, "does not name a file");
    const folder = this.#descend(steps.slice(0, -1), path);
    const present = folder.get(name);
    if (present) throw invalidPath(path, present instanceof Map ? "is both a file and a folder" : "comes twice");
    this.#count();
    return { folder, name, path: steps.join("/") };
  }

  #stepsOf(path: string): string[] {
    const length = Buffer.byteLength(path);
    if (length > MAX_PATH_BYTES) throw invalidPath(path, `is longer than ${MAX_PATH_BYTES} bytes`);
    if (path.includes("\0") || !path.isWellFormed()) throw invalidPath(path, "has a NUL or is not valid Unicode");
    if (path.startsWith("/")) throw invalidPath(path, "is absolute, and must be relative to the folder");
    const steps = path.split("/").filter((step) => step !== "" && step !== ".");
    if (steps.includes("..")) throw invalidPath(path, 'has a ".." step');
    if (steps.length > MAX_FOLDER_DEPTH) throw invalidPath(path, `is more than ${MAX_FOLDER_DEPTH} levels deep`);
    if ((this.#pathBytes += length) > MAX_TOTAL_PATH_BYTES)
      throw tooMany(`${formatBytes(MAX_TOTAL_PATH_BYTES)} of paths`);
    return steps;
  }

  #descend(steps: string[], path: string): Folder {
    let folder = this.top;
    for (const [depth, step] of steps.entries()) {
      let child = folder.get(step);
      if (!child) {
        this.#count();
        folder.set(step, (child = new Map()));
      }
      if (!(child instanceof Map)) {
        throw invalidPath(path, `needs ${quote(steps.slice(0, depth + 1).join("/"))} to be both a file and a folder`);
      }
      folder = child;
    }
    return folder;
  }

  #count(): void {
    if (++this.#entries > MAX_ENTRIES) throw tooMany(`${MAX_ENTRIES} entries`);
  }
}

function invalidPath(path: string, why: string): HoldfastError {
  return new HoldfastError("invalid-name", `The path ${quote(path)} ${why}.`);
}

function tooMany(limit: string): HoldfastError {
  return new HoldfastError("too-many-entries", `The folder has more than ${limit}; pack it and upload the CAR.`);
}
