// Folders for readers that write no files, and so can bear names that no file could have.
import * as dagPb from "@ipld/dag-pb";
import type { Block } from "../dag/block.ts";
import { linkNames } from "../unixfs/link-names.ts";
import { type Decoded, decodeUnixfs, type GetBlock } from "../unixfs/load.ts";
import type { NamedLink } from "../unixfs/nodes.ts";
import { StoredFolder } from "../unixfs/stored-folder.ts";
import { type Step, stepTo } from "./step.ts";
import { type Opened, walkAhead } from "./walk.ts";

/** The place of each shard on the way among its parent's shards, and then that of an entry among the last one's. */
export type Cursor = number[];

export interface ListedEntry extends NamedLink {
  at: Cursor;
}

interface Shard extends Step {
  way: number[];
  /** What is left of the cursor, if it leads through this shard. */
  from: Cursor;
}

const SHARDS_AHEAD = 32;

export function openFolder(node: Decoded, get: GetBlock): StoredFolder {
  return new StoredFolder(node, async (cid) => decodeUnixfs({ cid, bytes: await get(cid) }), 0, readableNames);
}

/** Bytes that are not UTF-8 become U+FFFD, so that one such name does not hide the others. */
function readableNames(block: Uint8Array): string[] {
  let links: dagPb.PBLink[] | undefined;
  return linkNames(block).map((name, index) => name ?? (links ??= dagPb.decode(block).Links)[index]?.Name ?? "");
}

/** Their links give the size of all the files below them, which says nothing of their own. */
export function shardsBelow({ links }: StoredFolder): Step[] {
  return links.filter(({ name }) => name === undefined).map(({ cid }) => stepTo({ cid }));
}

/** The entries from a cursor on, each shard's own before those of the shards below it. No entry's block is read. */
export async function* listFolder(node: Decoded, from: Cursor, get: GetBlock): AsyncGenerator<ListedEntry, void> {
  const root = openFolder(node, get);
  const { value, below } = openShard({ ...stepTo(node), way: [], from }, root);
  yield* value;
  const open = (shard: Shard, block: Block): Opened<Shard, Iterable<ListedEntry>> =>
    openShard(shard, root.asShard(decodeUnixfs(block), shard.way.length));
  for await (const entries of walkAhead(below, { get, open, blocksAhead: SHARDS_AHEAD })) yield* entries;
}

function openShard({ way, from }: Shard, folder: StoredFolder): Opened<Shard, Iterable<ListedEntry>> {
  const [first = 0, ...deeper] = from;
  const isPassedThrough = deeper.length > 0;
  const entries = folder.links
    .values()
    .flatMap(({ name, cid, dagSize }) => (name === undefined ? [] : [{ name, cid, dagSize }]))
    .map((entry, index) => ({ ...entry, at: [...way, index] }));
  const shards = shardsBelow(folder).map((step, index) => {
    return { ...step, way: [...way, index], from: index === first ? deeper : [] };
  });
  return isPassedThrough ? { value: [], below: shards.slice(first) } : { value: entries.drop(first), below: shards };
}
