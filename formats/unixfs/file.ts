import { UnixFS } from "ipfs-unixfs";
import * as raw from "multiformats/codecs/raw";
import { concatBytes } from "../bytes.ts";
import { type Build, buildNode, cidOf, type NamedLink, PLACEHOLDER_CID, type Profile, type Sha256 } from "./nodes.ts";
import type { FileNode } from "./tree.ts";

interface Part extends NamedLink {
  fileSize: number;
}

/** Builds a file's balanced tree over raw leaves. A file of one chunk is that leaf alone. */
export async function* buildFile(file: FileNode, profile: Profile, sha256: Sha256): Build {
  const tree = new BalancedTree(profile.linksPerNode, sha256);
  for await (const bytes of fixedChunks(file.content(), profile.chunkSize)) {
    if (tree.isFull()) yield* tree.makeRoom();
    const cid = cidOf(raw.code, await sha256(bytes));
    yield { cid, bytes };
    tree.addLeaf({ name: "", cid, dagSize: bytes.length, fileSize: bytes.length });
  }
  return yield* tree.finish();
}

/** Builds only the inner nodes, over placeholder leaves: enough to learn the DAG size of a file of this length. */
export async function* outlineFile(size: number, profile: Profile, sha256: Sha256): Build {
  const tree = new BalancedTree(profile.linksPerNode, sha256);
  let left = size;
  do {
    if (tree.isFull()) yield* tree.makeRoom();
    const length = Math.min(left, profile.chunkSize);
    tree.addLeaf({ name: "", cid: PLACEHOLDER_CID, dagSize: length, fileSize: length });
    left -= length;
  } while (left > 0);
  return yield* tree.finish();
}

/** Holds only the parts that have no parent yet: at most one node's worth on each level. */
class BalancedTree {
  readonly #levels: Part[][] = [];
  readonly #width: number;
  readonly #sha256: Sha256;

  constructor(width: number, sha256: Sha256) {
    this.#width = width;
    this.#sha256 = sha256;
  }

  isFull(level = 0): boolean {
    return this.#levels[level]?.length === this.#width;
  }

  /** Closes the full nodes, which must come before the next leaf in canonical order. */
  async *makeRoom(): Build<void> {
    for (let level = 0; this.isFull(level); level++) yield* this.#close(level);
  }

  addLeaf(leaf: Part): void {
    (this.#levels[0] ??= []).push(leaf);
  }

  async *finish(): Build {
    for (let level = 0; ; level++) {
      const [first, second] = this.#levels[level] ?? [];
      if (first && !second && level === this.#levels.length - 1) return first;
      yield* this.#close(level);
    }
  }

  async *#close(level: number): Build<void> {
    const parts = this.#levels[level]?.splice(0) ?? [];
    const data = new UnixFS({ type: "file", blockSizes: parts.map((part) => BigInt(part.fileSize)) });
    const link = yield* buildNode(data, parts, this.#sha256);
    (this.#levels[level + 1] ??= []).push({ ...link, name: "", fileSize: Number(data.fileSize()) });
  }
}

/** Yields at least one chunk, so an empty file has an empty leaf. */
async function* fixedChunks(source: ReturnType<FileNode["content"]>, chunkSize: number): AsyncIterable<Uint8Array> {
  let parts: Uint8Array[] = [];
  let length = 0;
  let hasYielded = false;
  const takeChunk = (): Uint8Array => {
    const chunk = parts.length === 1 && parts[0] ? parts[0] : concatBytes(parts);
    parts = [];
    length = 0;
    hasYielded = true;
    return chunk;
  };

  for await (const bytes of source) {
    for (let taken = 0; taken < bytes.length;) {
      const part = bytes.subarray(taken, taken + chunkSize - length);
      parts.push(part);
      taken += part.length;
      length += part.length;
      if (length === chunkSize) yield takeChunk();
    }
  }
  if (length > 0 || !hasYielded) yield takeChunk();
}
