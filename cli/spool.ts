import { randomBytes } from "node:crypto";
import { type FileHandle, open, rm } from "node:fs/promises";
import { join } from "node:path";
import type { CID } from "multiformats/cid";
import * as raw from "multiformats/codecs/raw";
import { type Block, blockLinks, inlineBlock } from "../formats/dag/block.ts";
import { walkDag } from "../formats/dag/walk.ts";
import { HoldfastError } from "../formats/errors.ts";
import { explained } from "../formats/node/file-errors.ts";

/** Holds blocks that arrive in one order and are needed in another. They rest in a file; only the index is in memory. */
export class BlockSpool implements AsyncDisposable {
  readonly #file: FileHandle;
  readonly #folder: string;
  readonly #places = new Map<string, { offset: number; length: number }>();
  #length = 0;

  private constructor(file: FileHandle, folder: string) {
    this.#file = file;
    this.#folder = folder;
  }

  /** The file has no name, so it goes away however the process ends. */
  static async open(folder: string): Promise<BlockSpool> {
    const path = join(folder, `.holdfast-${randomBytes(8).toString("hex")}`);
    const file = await explained("write", folder, open(path, "wx+", 0o600));
    await rm(path);
    return new BlockSpool(file, folder);
  }

  get size(): number {
    return this.#length;
  }

  /** One call at a time. The block's hash must have been checked. */
  async add({ cid, bytes }: Block): Promise<void> {
    if (this.#places.has(keyOf(cid))) return;
    await explained("write", this.#folder, this.#file.writeFile(bytes));
    this.#places.set(keyOf(cid), { offset: this.#length, length: bytes.length });
    this.#length += bytes.length;
  }

  async get(cid: CID): Promise<Uint8Array> {
    const inline = inlineBlock(cid);
    if (inline) return inline.bytes;
    const { offset, length } = this.#placeOf(cid);
    const bytes = new Uint8Array(length);
    await this.#file.read(bytes, 0, length, offset);
    return bytes;
  }

  /** The DAG's CIDs in canonical order. Throws, naming a block, unless all of it is here. */
  canonicalOrder(root: CID, signal: AbortSignal): Promise<CID[]> {
    const linksOf = async (cid: CID): Promise<CID[]> => {
      this.#placeOf(cid);
      return cid.code === raw.code ? [] : blockLinks({ cid, bytes: await this.get(cid) });
    };
    return Array.fromAsync(walkDag(root, linksOf, { signal }));
  }

  async *blocks(order: CID[]): AsyncIterable<Block> {
    for (const cid of order) yield { cid, bytes: await this.get(cid) };
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#file.close();
  }

  #placeOf(cid: CID): { offset: number; length: number } {
    const place = this.#places.get(keyOf(cid));
    if (place) return place;
    throw new HoldfastError("missing-block", `The DAG is incomplete: the block ${cid.toString()} is missing.`);
  }
}

/** CIDs that differ only in version or codec name the same bytes. */
function keyOf({ multihash }: CID): string {
  return Buffer.from(multihash.bytes).toString("latin1");
}
