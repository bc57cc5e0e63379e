import * as dagPb from "@ipld/dag-pb";
import type { UnixFS } from "ipfs-unixfs";
import { CID } from "multiformats/cid";
import * as Digest from "multiformats/hashes/digest";
import type { Block, Sha256 } from "../dag/block.ts";
import { encodeData } from "./data.ts";

export interface Profile {
  chunkSize: number;
  linksPerNode: number;
  /** A folder whose block would be larger than this becomes a HAMT. */
  shardAbove: number;
}

/** `unixfs-v1-2025` of IPIP-499. Its other choices (CIDv1, SHA-256, raw leaves, fan-out 256) are not settings here. */
export const PROFILE: Profile = { chunkSize: 1024 * 1024, linksPerNode: 1024, shardAbove: 262_144 };

export type { Sha256 };

/** What a parent records about a child. */
export interface Link {
  cid: CID;
  /** The bytes of the child's block and of all below it, repeats included. */
  dagSize: number;
}

export interface NamedLink extends Link {
  name: string;
}

/** Yields the blocks of a DAG, children first, and returns the link to its root. */
export type Build<Root = Link> = AsyncGenerator<Block, Root, undefined>;

const SHA2_256 = 0x12;

export function cidOf(codec: number, sha256: Uint8Array): CID {
  return CID.createV1(codec, Digest.create(SHA2_256, sha256));
}

/** As long as every CID that we make, for working out sizes without hashing. */
export const PLACEHOLDER_CID = cidOf(dagPb.code, new Uint8Array(32));

export function encodeNode(data: UnixFS, links: NamedLink[]): Uint8Array {
  const Links = links.map(({ name, cid, dagSize }) => ({ Name: name, Hash: cid, Tsize: dagSize }));
  return dagPb.encode({ Data: encodeData(data), Links });
}

export async function* buildNode(data: UnixFS, links: NamedLink[], sha256: Sha256): Build {
  const bytes = encodeNode(data, links);
  const cid = cidOf(dagPb.code, await sha256(bytes));
  yield { cid, bytes };
  return { cid, dagSize: dagSizeOf(bytes, links) };
}

/** A small DAG can repeat itself past what a number holds, and its size then stops there. */
export function dagSizeOf(block: Uint8Array, links: Link[]): number {
  const size = links.reduce((sum, link) => sum + link.dagSize, block.length);
  return Math.min(size, Number.MAX_SAFE_INTEGER);
}
