import * as dagPb from "@ipld/dag-pb";
import { UnixFS } from "ipfs-unixfs";
import type { CID } from "multiformats/cid";
import * as raw from "multiformats/codecs/raw";
import { inlineBlock, verifyBlock } from "../dag/block.ts";
import { HoldfastError } from "../errors.ts";
import { linkNames } from "./link-names.ts";
import { checkEntryName } from "./tree.ts";

export type GetBlock = (cid: CID) => Promise<Uint8Array>;

export type StoredNode =
  | { type: "file"; size: number; content(): AsyncIterable<Uint8Array> }
  | { type: "directory"; entries(): AsyncIterable<{ name: string; cid: CID }> }
  | { type: "symlink"; target: Uint8Array };

interface Decoded {
  cid: CID;
  bytes: Uint8Array;
  unixfs: UnixFS;
  links: CID[];
}

type Load = (cid: CID) => Promise<Decoded>;

// The first field of UnixFS data is its type, from 0 to 5. The decoder would take nearly any bytes for an empty file.
const TYPE_FIELD_TAG = 0x08;
const LAST_TYPE = 5;
// A slot takes at least one bit of a name's 64-bit hash.
const MAX_SHARD_DEPTH = 64;

/**
 * Opens UnixFS content of any profile, from a source that is not trusted: every block is checked against its hash, and
 * every name that `entries` yields is a plain file name and unique in its folder. Holds one block per level.
 */
export async function readNode(
  cid: CID,
  getBlock: GetBlock,
  { signal }: { signal?: AbortSignal } = {},
): Promise<StoredNode> {
  const load: Load = (next) => {
    signal?.throwIfAborted();
    return loadNode(next, getBlock);
  };
  const node = await load(cid);
  const { unixfs } = node;
  if (isFile(node)) return { type: "file", size: Number(unixfs.fileSize()), content: () => content(node, load) };
  if (unixfs.isDirectory()) return { type: "directory", entries: () => entries(node, load, new Set(), 0) };
  if (unixfs.type === "symlink") return { type: "symlink", target: unixfs.data ?? new Uint8Array() };
  throw notUnixfs(cid);
}

async function* content(file: Decoded, load: Load): AsyncIterable<Uint8Array> {
  const pending: { cid: CID; size: bigint | undefined }[] = [];
  for (let node = file; ;) {
    const { data, blockSizes } = node.unixfs;
    if (blockSizes.length !== node.links.length)
      throw malformed(node.cid, "does not list a size for each of its parts");
    if (data?.length) yield data;
    for (const [index, cid] of [...node.links.entries()].reverse()) pending.push({ cid, size: blockSizes[index] });

    const part = pending.pop();
    if (!part) return;
    node = await load(part.cid);
    if (!isFile(node)) throw malformed(node.cid, "is not file data, yet a file lists it as a part");
    if (node.unixfs.fileSize() !== part.size) throw malformed(node.cid, "does not have the size that its file lists");
  }
}

async function* entries(
  node: Decoded,
  load: Load,
  seen: Set<string>,
  depth: number,
): AsyncIterable<{ name: string; cid: CID }> {
  const isShard = node.unixfs.type === "hamt-sharded-directory";
  const fanout = node.unixfs.fanout ?? 0n;
  if (isShard && (fanout < 2n || depth >= MAX_SHARD_DEPTH)) throw malformed(node.cid, "is not a possible folder shard");
  // In a shard each name follows its slot's number in hexadecimal. A number alone leads to a deeper shard.
  const labelLength = isShard ? (fanout - 1n).toString(16).length : 0;
  const names = linkNames(node.bytes);

  for (const [index, cid] of node.links.entries()) {
    const label = names[index];
    if (label === undefined)
      throw new HoldfastError("invalid-name", `Folder ${node.cid.toString()} holds a name that is not UTF-8.`);
    if (isShard && label.length === labelLength) {
      const shard = await load(cid);
      // Empty shards, linked many times over, could make a listing run for ever without yielding a name.
      if (shard.unixfs.type !== node.unixfs.type || shard.links.length === 0)
        throw malformed(cid, "is not a possible folder shard");
      yield* entries(shard, load, seen, depth + 1);
    } else {
      const name = label.slice(labelLength);
      checkEntryName(name, seen);
      yield { name, cid };
    }
  }
}

async function loadNode(cid: CID, getBlock: GetBlock): Promise<Decoded> {
  if (cid.code !== raw.code && cid.code !== dagPb.code) throw notUnixfs(cid);
  const block = inlineBlock(cid) ?? { cid, bytes: await getBlock(cid) };
  await verifyBlock(block);
  if (cid.code === raw.code) return { ...block, unixfs: new UnixFS({ type: "raw", data: block.bytes }), links: [] };

  let cause: unknown;
  try {
    const { Data, Links } = dagPb.decode(block.bytes);
    if (Data?.[0] === TYPE_FIELD_TAG && (Data[1] ?? Infinity) <= LAST_TYPE) {
      return { ...block, unixfs: UnixFS.unmarshal(Data), links: Links.map((link) => link.Hash) };
    }
  } catch (error) {
    cause = error;
  }
  throw notUnixfs(cid, cause);
}

function isFile({ unixfs }: Decoded): boolean {
  return unixfs.type === "file" || unixfs.type === "raw";
}

function notUnixfs(cid: CID, cause?: unknown): HoldfastError {
  return new HoldfastError("not-unixfs", `${cid.toString()} is not a UnixFS file, folder or symbolic link.`, { cause });
}

function malformed(cid: CID, problem: string): HoldfastError {
  return new HoldfastError("invalid-unixfs", `Block ${cid.toString()} ${problem}.`);
}
