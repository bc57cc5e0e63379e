import { blake2b } from "@noble/hashes/blake2.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { equals } from "multiformats/bytes";
import type { CID } from "multiformats/cid";
import * as Digest from "multiformats/hashes/digest";
import { blockPrefix, carHeader } from "../../formats/car/write.ts";
import { type Block, blockLinks, checkVerifiable, inlineBlock } from "../../formats/dag/block.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { cidOfKey, hashKey, keyOf } from "../../store/content/keys.ts";
import type { ContentWriter } from "../../store/content/store.ts";
import type { DenyList } from "../deny/list.ts";
import { checkCounts, checkSize, type SizeLimits } from "./limits.ts";

const LOOKUP_BATCH = 1024;
const EMPTY_SHA256 = Digest.create(0x12, sha256(new Uint8Array())).bytes;
const EMPTY_BLAKE2B = Digest.create(0xb220, blake2b(new Uint8Array(), { dkLen: 32 })).bytes;

export interface CrawlOptions extends SizeLimits {
  signal: AbortSignal;
  /** A denied block is not taken from the store, or pinning its CID would make undenied content of it. */
  denyList?: DenyList;
  /** Called for each block of the DAG as it is found, here or elsewhere. */
  onBlock(length: number): void;
}

/**
 * Follows a DAG down from its root through the blocks at hand, and so knows which to ask for next. Whatever it throws
 * is about the content or this node, never about a source.
 */
export class Crawl {
  /** The keys of the CIDs that are linked to but not here. */
  readonly missing = new Set<string>();
  /** Every CID linked to so far, by key: whether it is known to have no links. */
  readonly #isLeaf = new Map<string, boolean>();
  readonly #writer: ContentWriter;
  readonly #options: CrawlOptions;
  #found = 0;
  #links = 0;
  #bytes = 0;

  constructor(writer: ContentWriter, options: CrawlOptions) {
    this.#writer = writer;
    this.#options = options;
  }

  get blocksFound(): number {
    return this.#found;
  }

  isLeaf(cid: CID): boolean {
    return this.#isLeaf.get(keyOf(cid.bytes)) ?? false;
  }

  async start(root: CID): Promise<void> {
    this.#bytes = carHeader([root]).length;
    await this.#search(this.#newLinks([root], []));
  }

  /** Takes a block that was missing. Returns the keys of the blocks that are missing because of it. */
  async accept(block: Block): Promise<string[]> {
    if (!this.missing.delete(keyOf(block.cid.bytes))) return [];
    const links = this.#count(block, []);
    await this.#writer.put(block);
    return this.#search(links);
  }

  /** Keeps a block that is not known to be needed, in case its parent follows. False if it is held already. */
  async setAside(block: Block): Promise<boolean> {
    if (inlineBlock(block.cid) || this.#writer.lengthOf(block.cid) !== undefined) return false;
    await this.#writer.put(block);
    return true;
  }

  /** Looks again for the missing blocks, which may have come under another CID or with another pin. */
  async searchAgain(): Promise<void> {
    const keys = [...this.missing];
    this.missing.clear();
    await this.#search(keys);
  }

  async #search(keys: string[]): Promise<string[]> {
    const absent: string[] = [];
    for (let next = 0; next < keys.length;) {
      const batch = new Set(keys.slice(next, next + LOOKUP_BATCH));
      next += batch.size;
      const cids = [...batch].map(cidOfKey);
      const denied = await this.#options.denyList?.among(cids);
      await this.#writer.adopt(cids.filter((cid) => !denied?.has(hashKey(cid))));
      for await (const block of this.#writer.readIntact(cids)) {
        this.#options.signal.throwIfAborted();
        batch.delete(keyOf(block.cid.bytes));
        this.#count(block, keys);
      }
      // Kubo denies having the block of an empty file, which nobody need be asked for.
      for (const cid of cids.filter(namesNoBytes)) {
        if (!batch.delete(keyOf(cid.bytes))) continue;
        const block = { cid, bytes: new Uint8Array() };
        this.#count(block, keys);
        await this.#writer.put(block);
      }
      for (const key of batch) this.missing.add(key);
      absent.push(...batch);
    }
    return absent;
  }

  /** Counts a block of the DAG against the limits, and adds its new links to `keys`. */
  #count(block: Block, keys: string[]): string[] {
    const { cid, bytes } = block;
    this.#found++;
    this.#bytes += blockPrefix(cid, bytes.length).length + bytes.length;
    checkSize(this.#bytes, this.#options);
    this.#options.onBlock(bytes.length);
    const links = blockLinks(block);
    this.#isLeaf.set(keyOf(cid.bytes), links.length === 0);
    return this.#newLinks(links, keys);
  }

  #newLinks(links: CID[], keys: string[]): string[] {
    for (const cid of links) {
      checkVerifiable(cid);
      checkCounts({ links: ++this.#links });
      const key = keyOf(cid.bytes);
      if (this.#isLeaf.has(key)) continue;
      this.#isLeaf.set(key, false);
      checkCounts({ blocks: this.#isLeaf.size });
      const inline = inlineBlock(cid);
      if (inline) {
        this.#newLinks(blockLinks(inline), keys);
      } else {
        checkCodec(cid);
        keys.push(key);
      }
    }
    return keys;
  }
}

function namesNoBytes({ multihash }: CID): boolean {
  return equals(multihash.bytes, EMPTY_SHA256) || equals(multihash.bytes, EMPTY_BLAKE2B);
}

const supportedCodecs = new Set<number>();

/** Refuses a block that could never be followed, before anyone is asked for it. */
function checkCodec(cid: CID): void {
  if (supportedCodecs.has(cid.code)) return;
  try {
    blockLinks({ cid, bytes: new Uint8Array() });
  } catch (error) {
    if (error instanceof HoldfastError && error.code === "unsupported-codec") throw error;
  }
  supportedCodecs.add(cid.code);
}
