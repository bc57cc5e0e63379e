// Single blocks of UnixFS, from a source that is not trusted.
import * as dagPb from "@ipld/dag-pb";
import { UnixFS } from "ipfs-unixfs";
import type { CID } from "multiformats/cid";
import * as raw from "multiformats/codecs/raw";
import { boundedCid } from "../cid.ts";
import { type Block, inlineBlock, verifyBlock } from "../dag/block.ts";
import { HoldfastError } from "../errors.ts";
import { decodeData } from "./data.ts";
import { dagSizeOf, type Link } from "./nodes.ts";

export type GetBlock = (cid: CID) => Promise<Uint8Array>;

export interface Decoded extends Block {
  unixfs: UnixFS;
  links: Link[];
}

export type Load = (cid: CID) => Promise<Decoded>;

// The first field of UnixFS data is its type, from 0 to 5. The decoder would take nearly any bytes for an empty file.
const TYPE_FIELD_TAG = 0x08;
const LAST_TYPE = 5;

export function loaderOf(getBlock: GetBlock, signal?: AbortSignal): Load {
  return async (cid) => {
    signal?.throwIfAborted();
    if (cid.code !== raw.code && cid.code !== dagPb.code) throw notUnixfs(cid);
    const block = inlineBlock(cid) ?? { cid, bytes: await getBlock(cid) };
    await verifyBlock(block);
    return decodeUnixfs(block);
  };
}

/** The link that a folder would hold to a stored DAG of any codec. Only its root is read. */
export async function linkTo(cid: CID, getBlock: GetBlock): Promise<Link> {
  const bytes = inlineBlock(cid)?.bytes ?? (await getBlock(cid));
  return { cid, dagSize: dagSizeOf(bytes, cid.code === dagPb.code ? linksOf(dagPb.decode(bytes)) : []) };
}

export function isFile({ unixfs }: Decoded): boolean {
  return unixfs.type === "file" || unixfs.type === "raw";
}

export function notUnixfs(cid: CID, cause?: unknown): HoldfastError {
  return new HoldfastError("not-unixfs", `${cid.toString()} is not a UnixFS file, folder or symbolic link.`, { cause });
}

/** For a caller to which data of another kind is no failure. */
export function unlessNotUnixfs(error: unknown): undefined {
  if (error instanceof HoldfastError && error.code === "not-unixfs") return undefined;
  throw error;
}

export function malformed(cid: CID, problem: string): HoldfastError {
  return new HoldfastError("invalid-unixfs", `Block ${cid.toString()} ${problem}.`);
}

/** For a block whose hash has been checked. */
export function decodeUnixfs(block: Block): Decoded {
  const { cid, bytes } = block;
  if (cid.code !== raw.code && cid.code !== dagPb.code) throw notUnixfs(cid);
  if (cid.code === raw.code) return { ...block, unixfs: new UnixFS({ type: "raw", data: bytes }), links: [] };

  let cause: unknown;
  try {
    const node = dagPb.decode(bytes);
    const { Data } = node;
    if (Data?.[0] === TYPE_FIELD_TAG && (Data[1] ?? Infinity) <= LAST_TYPE) {
      return { ...block, unixfs: decodeData(Data), links: linksOf(node) };
    }
  } catch (error) {
    cause = error;
  }
  throw notUnixfs(cid, cause);
}

/** Undefined for data of another kind. */
export function asUnixfs(block: Block): Decoded | undefined {
  try {
    return decodeUnixfs(block);
  } catch (error) {
    return unlessNotUnixfs(error);
  }
}

export function linksOf({ Links }: dagPb.PBNode): Link[] {
  return Links.map(({ Hash, Tsize = 0 }) => ({
    cid: boundedCid(Hash),
    dagSize: Math.min(Tsize, Number.MAX_SAFE_INTEGER),
  }));
}
