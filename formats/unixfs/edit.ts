import type { CID } from "multiformats/cid";
import { sha256Digest } from "../dag/block.ts";
import { HoldfastError } from "../errors.ts";
import { quote } from "../quote.ts";
import { buildFile } from "./file.ts";
import type { ImportOptions } from "./import.ts";
import { type Decoded, type GetBlock, type Load, loaderOf, unlessNotUnixfs } from "./load.ts";
import { type Build, type Link, PROFILE } from "./nodes.ts";
import { MAX_PATH_DEPTH, noEntry, type Path, showPath } from "./path.ts";
import { type LinkChanges, rebuildFolder, type RebuildOptions } from "./rebuild.ts";
import { StoredFolder } from "./stored-folder.ts";
import { checkEntryName, type FileNode } from "./tree.ts";

export type EditOptions = Pick<ImportOptions, "signal" | "sha256" | "profile">;

/** A folder that a change has passed through. */
interface OpenFolder {
  stored?: StoredFolder;
  /** Undefined for an entry that is removed. */
  changes: Map<string, Entry | undefined>;
}

type Entry = Link | FileNode | OpenFolder;

/** Of a name that a change brings in. The common file systems allow no more. */
const MAX_ENTRY_NAME_LENGTH = 255;
// What one editor may take into memory.
const MAX_HELD = { folders: 100_000, entries: 500_000 };

/**
 * Changes a UnixFS directory by path, reading and rebuilding only what lies on those paths. If the directory and what is
 * added to it came from `importTree`, the new root is the one that it would give. After a failure, discard the editor.
 */
export class DirectoryEditor {
  readonly #root: OpenFolder = { changes: new Map() };
  readonly #loaded = new Map<string, Decoded>();
  readonly #loadAfresh: Load;
  readonly #options: RebuildOptions;
  readonly #held = { folders: 0, entries: 0 };

  /** Starts from an empty directory. */
  constructor(getBlock: GetBlock, { signal, sha256 = sha256Digest, profile = PROFILE }: EditOptions = {}) {
    this.#loadAfresh = loaderOf(getBlock, signal);
    this.#options = { profile, sha256, onEntry: () => this.#hold("entries", 1) };
  }

  static async open(root: CID, getBlock: GetBlock, options?: EditOptions): Promise<DirectoryEditor> {
    const editor = new DirectoryEditor(getBlock, options);
    editor.#root.stored = await editor.#readFolder(root);
    if (editor.#root.stored) return editor;
    throw new HoldfastError("not-a-directory", `${root.toString()} is not a UnixFS directory.`);
  }

  /** Makes the folders on the way too, as `add` and `move` do. One that exists is left as it is. */
  async mkdir(path: Path): Promise<void> {
    await this.#openPath(path, true);
  }

  /** Puts a new file, or a link to what is stored, at a path. */
  add(path: Path, entry: Link | FileNode, overwrite = false): Promise<void> {
    return this.#put(path, entry, overwrite);
  }

  /** `to` is the entry's whole new path. */
  async move(from: Path, to: Path, overwrite = false): Promise<void> {
    const entry = await this.#take(from);
    if (to.length > from.length && from.every((name, depth) => name === to[depth])) {
      throw new HoldfastError("invalid-path", `${showPath(from)} cannot be moved into itself.`);
    }
    await this.#put(to, entry, overwrite);
  }

  /** A folder goes with all that it holds. */
  async remove(path: Path): Promise<void> {
    await this.#take(path);
  }

  /** The new blocks, the root last. They link to the stored ones that have not changed. */
  build(): Build {
    return this.#build(this.#root, 0);
  }

  async *#build(folder: OpenFolder, depth: number): Build {
    // No one path is this long, but moves can put one at the end of another.
    if (depth > MAX_PATH_DEPTH)
      throw new HoldfastError("too-deep", `The changes reach more than ${MAX_PATH_DEPTH} folders deep.`);
    const links: LinkChanges = new Map();
    for (const [name, entry] of folder.changes) {
      if (!entry || "cid" in entry) links.set(name, entry);
      else if ("changes" in entry) links.set(name, yield* this.#build(entry, depth + 1));
      else links.set(name, yield* buildFile(entry, this.#options.profile, this.#options.sha256));
    }
    return yield* rebuildFolder(folder.stored, links, this.#options);
  }

  async #put(path: Path, entry: Entry, overwrite: boolean): Promise<void> {
    const name = lastName(path);
    const folder = await this.#openPath(path.slice(0, -1), true);
    if (!(await entryIn(folder, name))) checkNewName(name);
    else if (!overwrite) throw new HoldfastError("conflict", `${showPath(path)} exists; ask to overwrite it.`);
    folder.changes.set(name, entry);
  }

  async #take(path: Path): Promise<Entry> {
    const name = lastName(path);
    const folder = await this.#openPath(path.slice(0, -1), false);
    const entry = await entryIn(folder, name);
    if (!entry) throw noEntry(path);
    folder.changes.set(name, undefined);
    return entry;
  }

  async #openPath(path: Path, create: boolean): Promise<OpenFolder> {
    let folder = this.#root;
    for (const [depth, name] of path.entries()) {
      const entry = await entryIn(folder, name);
      if (!entry && !create) throw noEntry(path.slice(0, depth + 1));
      const next = entry ? await this.#openEntry(entry) : this.#newFolder(name);
      if (!next) throw new HoldfastError("conflict", `${showPath(path.slice(0, depth + 1))} is not a folder.`);
      folder.changes.set(name, next);
      folder = next;
    }
    return folder;
  }

  #newFolder(name: string): OpenFolder {
    checkNewName(name);
    this.#hold("folders", 1);
    return { changes: new Map() };
  }

  async #openEntry(entry: Entry): Promise<OpenFolder | undefined> {
    if ("changes" in entry) return entry;
    const stored = "cid" in entry ? await this.#readFolder(entry.cid) : undefined;
    return stored && { stored, changes: new Map() };
  }

  async #readFolder(cid: CID): Promise<StoredFolder | undefined> {
    const node = await this.#load(cid).catch(unlessNotUnixfs);
    if (!node?.unixfs.isDirectory()) return undefined;
    this.#hold("folders", 1);
    this.#hold("entries", node.links.length);
    return new StoredFolder(node, this.#load);
  }

  readonly #load: Load = async (cid) => {
    const known = this.#loaded.get(cid.toString());
    if (known) return known;
    const node = await this.#loadAfresh(cid);
    this.#hold("entries", node.links.length);
    this.#loaded.set(cid.toString(), node);
    return node;
  };

  #hold(kind: keyof typeof MAX_HELD, count: number): void {
    if ((this.#held[kind] += count) <= MAX_HELD[kind]) return;
    const message = `The changes involve more than ${MAX_HELD[kind]} ${kind}, which is too many at a time.`;
    throw new HoldfastError("too-many-entries", message);
  }
}

async function entryIn({ stored, changes }: OpenFolder, name: string): Promise<Entry | undefined> {
  return changes.has(name) ? changes.get(name) : stored?.find(name);
}

function lastName(path: Path): string {
  const name = path.at(-1);
  if (name !== undefined) return name;
  throw new HoldfastError("invalid-path", "The path must name an entry, not the directory itself.");
}

function checkNewName(name: string): void {
  checkEntryName(name, new Set());
  if (name.length <= MAX_ENTRY_NAME_LENGTH) return;
  throw new HoldfastError("invalid-name", `The name ${quote(name)} has more than ${MAX_ENTRY_NAME_LENGTH} characters.`);
}
