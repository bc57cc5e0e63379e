import { UnixFS } from "ipfs-unixfs";
import * as raw from "multiformats/codecs/raw";
import { carHeader } from "../car/write.ts";
import { type Block, sha256Digest } from "../dag/block.ts";
import { CidSet } from "../dag/cid-set.ts";
import { HoldfastError } from "../errors.ts";
import { buildFlatDirectory, buildShardedDirectory, type Child, flatBlockSize, sortedChildren } from "./directory.ts";
import { buildFile, outlineFile } from "./file.ts";
import { type Build, buildNode, type Link, PLACEHOLDER_CID, PROFILE, type Profile, type Sha256 } from "./nodes.ts";
import { type DirectoryNode, isHiddenName, type SymlinkNode, type TreeNode } from "./tree.ts";

export type { DirectoryNode, FileNode, SymlinkNode, TreeEntry, TreeNode } from "./tree.ts";

export interface ImportOptions {
  signal?: AbortSignal;
  /** Counts the bytes of files, repeated content included. */
  onProgress?: (sourceBytesSoFar: number) => void;
  /** Keeps entries whose names begin with a dot. */
  includeHidden?: boolean;
  /** A faster SHA-256 than WebCrypto's, where the platform has one. */
  sha256?: Sha256;
  /** Other limits give other CIDs. Tests use small ones to reach deep trees with little data. */
  profile?: Profile;
}

/** The length of the CAR header for any root that `importTree` makes. */
export const IMPORT_HEADER_LENGTH = carHeader([PLACEHOLDER_CID]).length;

/**
 * Streams a tree as UnixFS blocks of the profile `unixfs-v1-2025`, in canonical order: each block once, the root last.
 *
 * `ipfs-unixfs-importer` is not used because it holds folders back to the end, and leaves subfolders out when it
 * decides whether to shard.
 */
export async function* importTree(root: TreeNode, options: ImportOptions = {}): AsyncIterable<Block> {
  const { signal, onProgress } = options;
  const seen = new CidSet();
  let sourceBytes = 0;
  signal?.throwIfAborted();
  for await (const block of new Importer(options).build(root)) {
    signal?.throwIfAborted();
    if (block.cid.code === raw.code) {
      sourceBytes += block.bytes.length;
      onProgress?.(sourceBytes);
    }
    if (seen.add(block.cid)) yield block;
  }
}

class Importer {
  readonly #options: ImportOptions;
  readonly #profile: Profile;
  readonly #sha256: Sha256;

  constructor(options: ImportOptions) {
    this.#options = options;
    this.#profile = options.profile ?? PROFILE;
    this.#sha256 = options.sha256 ?? sha256Digest;
  }

  build(node: TreeNode): Build {
    if (node.type === "file") return buildFile(node, this.#profile, this.#sha256);
    return node.type === "symlink" ? this.#buildSymlink(node) : this.#buildDirectory(node);
  }

  #buildSymlink({ target }: SymlinkNode): Build {
    return buildNode(new UnixFS({ type: "symlink", data: target }), [], this.#sha256);
  }

  /**
   * Sharding changes the order of the children, so it must be settled before the first is read. Yet it depends on the
   * block's length and so on their DAG sizes. The names nearly always decide; otherwise the sizes are worked out ahead.
   */
  async *#buildDirectory(directory: DirectoryNode): Build {
    const children = await this.#childrenOf(directory);
    const expected = this.#shardsByNames(children) ?? this.#shards(children, await this.#predictSizes(children));

    const actualSizes = new Map<Child, number>();
    const build = (node: TreeNode): Build => this.build(node);
    const link = yield* (expected ? buildShardedDirectory : buildFlatDirectory)(
      children,
      async function* (child) {
        const childLink = yield* build(child.node);
        actualSizes.set(child, childLink.dagSize);
        return childLink;
      },
      this.#sha256,
    );
    if (this.#shards(children, actualSizes) !== expected) {
      throw new HoldfastError("source-changed", "A folder's files changed while they were being read.");
    }
    return link;
  }

  #shardsByNames(children: Child[]): boolean | undefined {
    if (flatBlockSize(children, () => Number.MAX_SAFE_INTEGER) <= this.#profile.shardAbove) return false;
    return flatBlockSize(children, () => 0) > this.#profile.shardAbove ? true : undefined;
  }

  #shards(children: Child[], dagSizes: Map<Child, number>): boolean {
    return flatBlockSize(children, (child) => dagSizes.get(child) ?? 0) > this.#profile.shardAbove;
  }

  async #predictSizes(children: Child[]): Promise<Map<Child, number>> {
    const dagSizes = new Map<Child, number>();
    for (const child of children) {
      this.#options.signal?.throwIfAborted();
      const outline = await this.#outline(child.node);
      let step = await outline.next();
      while (!step.done) step = await outline.next();
      dagSizes.set(child, step.value.dagSize);
    }
    return dagSizes;
  }

  /** A build with the right sizes and the wrong CIDs, for which no file is read. */
  async #outline(node: TreeNode): Promise<Build> {
    if (node.type === "symlink") return this.#buildSymlink(node);
    if (node.type === "file") return outlineFile(await node.size(), this.#profile, this.#sha256);
    const children = await this.#childrenOf(node);
    const dagSizes = await this.#predictSizes(children);
    const buildDirectory = this.#shards(children, dagSizes) ? buildShardedDirectory : buildFlatDirectory;
    const placeholder = (child: Child): Link => ({ cid: PLACEHOLDER_CID, dagSize: dagSizes.get(child) ?? 0 });
    return buildDirectory(children, placeholder, this.#sha256);
  }

  async #childrenOf(directory: DirectoryNode): Promise<Child[]> {
    const entries = await directory.entries();
    return sortedChildren(this.#options.includeHidden ? entries : entries.filter(({ name }) => !isHiddenName(name)));
  }
}
