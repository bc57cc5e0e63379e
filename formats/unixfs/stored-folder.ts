import { murmur364 } from "@multiformats/murmur3";
import { HoldfastError } from "../errors.ts";
import type { Metadata } from "./directory.ts";
import { linkNames } from "./link-names.ts";
import { type Decoded, type Load, malformed } from "./load.ts";
import type { Link, NamedLink } from "./nodes.ts";
import { checkEntryName } from "./tree.ts";

export interface FolderLink extends Link {
  /** Its place in a shard. */
  slot: number;
  /** Undefined if it leads to a deeper shard. */
  name: string | undefined;
}

/** The number of entries under each shard, by its CID. It is true for good, so it may be kept between listings. */
export type ShardCounts = Map<string, number>;

const HASH_BITS = 64;
const utf8 = new TextEncoder();

export function hashName(name: string): Uint8Array | Promise<Uint8Array> {
  return murmur364.encode(utf8.encode(name));
}

/** One block of a stored folder: all of a flat one, or a shard of a HAMT of any fan-out. */
export class StoredFolder {
  /** Undefined if it is flat. */
  readonly fanout: number | undefined;
  readonly metadata: Metadata;
  readonly links: FolderLink[];
  readonly #load: Load;
  readonly #depth: number;
  readonly #namesIn: typeof linkNames;

  constructor({ cid, bytes, unixfs, links }: Decoded, load: Load, depth = 0, namesIn = linkNames) {
    this.#load = load;
    this.#namesIn = namesIn;
    this.#depth = depth;
    this.metadata = { mode: unixfs.mode, mtime: unixfs.mtime };
    const fanout = unixfs.type === "hamt-sharded-directory" ? Number(unixfs.fanout ?? 0) : undefined;
    // A slot takes at least one bit of a name's hash.
    if (fanout !== undefined && (fanout < 2 || !Number.isInteger(Math.log2(fanout)) || depth >= HASH_BITS))
      throw malformed(cid, "is not a possible folder shard");
    this.fanout = fanout;

    // In a shard each name follows its slot's number in hexadecimal. A number alone leads to a deeper shard.
    const labelLength = fanout ? (fanout - 1).toString(16).length : 0;
    const labels = namesIn(bytes);
    this.links = links.map((link, index) => {
      const label = labels[index];
      if (label === undefined)
        throw new HoldfastError("invalid-name", `Folder ${cid.toString()} holds a name that is not UTF-8.`);
      const name = fanout && label.length === labelLength ? undefined : label.slice(labelLength);
      return { ...link, slot: Number(`0x${label.slice(0, labelLength)}`), name };
    });
    // A change would lose one of two links that share a slot.
    if (fanout && new Set(this.links.map(({ slot }) => slot).filter((slot) => slot < fanout)).size < links.length)
      throw malformed(cid, "is not a possible folder shard");
  }

  /** In link order. Every name is a plain file name, and unique. */
  async *entries(seen = new Set<string>()): AsyncIterable<NamedLink> {
    for (const link of this.links) {
      if (link.name === undefined) yield* (await this.shardAt(link)).entries(seen);
      else yield entryOf(link, link.name, seen);
    }
  }

  /** Reads only the shards on the way to the name. */
  async find(name: string): Promise<Link | undefined> {
    if (!this.fanout) return this.links.find((link) => link.name === name);
    const slot = slotOf(await hashName(name), Math.log2(this.fanout), this.#depth);
    const link = this.links.find((each) => each.slot === slot);
    if (link && link.name === undefined) return (await this.shardAt(link)).find(name);
    return link?.name === name ? link : undefined;
  }

  async count(counts: ShardCounts): Promise<number> {
    let total = 0;
    for (const link of this.links) total += await this.#countAt(link, counts);
    return total;
  }

  /** As `entries`, but passes over the first ones without opening the shards that it has counts for. */
  async *entriesFrom(offset: number, counts: ShardCounts, seen = new Set<string>()): AsyncIterable<NamedLink> {
    let left = offset;
    for (const link of this.links) {
      const count = await this.#countAt(link, counts);
      if (left < count) {
        if (link.name === undefined) yield* (await this.shardAt(link)).entriesFrom(left, counts, seen);
        else yield entryOf(link, link.name, seen);
      }
      left = Math.max(0, left - count);
    }
  }

  async shardAt({ cid }: Link): Promise<StoredFolder> {
    return this.asShard(await this.#load(cid));
  }

  /** Opens a block as a shard somewhere below it. */
  asShard(shard: Decoded, depth = this.#depth + 1): StoredFolder {
    const { type, fanout } = shard.unixfs;
    // Empty shards, linked many times over, could make a listing run for ever without yielding a name.
    if (type !== "hamt-sharded-directory" || Number(fanout) !== this.fanout || shard.links.length === 0)
      throw malformed(shard.cid, "is not a possible folder shard");
    return new StoredFolder(shard, this.#load, depth, this.#namesIn);
  }

  async #countAt(link: FolderLink, counts: ShardCounts): Promise<number> {
    if (link.name !== undefined) return 1;
    const key = link.cid.toString();
    const count = counts.get(key) ?? (await (await this.shardAt(link)).count(counts));
    counts.set(key, count);
    return count;
  }
}

function entryOf({ cid, dagSize }: Link, name: string, seen: Set<string>): NamedLink {
  checkEntryName(name, seen);
  return { name, cid, dagSize };
}

/** Each level takes the next bits of the hash, from the top. */
function slotOf(hash: Uint8Array, bits: number, depth: number): number {
  let slot = 0;
  for (let at = depth * bits; at < (depth + 1) * bits; at++) {
    slot = slot * 2 + (((hash[at >> 3] ?? 0) >> (7 - (at & 7))) & 1);
  }
  return slot;
}
