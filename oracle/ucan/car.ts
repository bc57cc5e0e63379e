// A stranger's CAR, checked for what would take ucanto's decoders far more time or memory than it has bytes.
import { CAR, CBOR } from "@ucanto/core";
import type * as Ucanto from "@ucanto/interface";
import { varint } from "multiformats";
import { CID } from "multiformats/cid";
import { blockLinks } from "../../formats/dag/block.ts";

const MAX_HEADER_BYTES = 1024;
const MAX_BLOCKS = 20_000;
/** Printing base58, as of a CIDv0 or a did:key, takes time by the square of the length. */
const MAX_LINK_BYTES = 256;

/** Throws a plain error unless it is a CARv1 with one root, which it holds. */
export function decodeCar(bytes: Uint8Array): { root: Ucanto.Block; blocks: Map<string, Ucanto.Block> } {
  const [length, start] = varint.decode(bytes);
  if (length > MAX_HEADER_BYTES) throw new Error("The header is too long.");
  const header = CBOR.decode<{ version?: unknown }>(bytes.subarray(start, start + length));
  if (header.version !== 1) throw new Error("It is not of version 1.");
  for (let at = start + length, count = 1; at < bytes.length; count++) {
    if (count > MAX_BLOCKS) throw new Error("It has too many blocks.");
    const [frame, prefix] = varint.decode(bytes, at);
    at += prefix + frame;
  }
  const { roots, blocks } = CAR.decode(bytes);
  if (!roots[0] || roots.length > 1) throw new Error("It must have one root.");
  return { root: roots[0], blocks };
}

/** Throws unless the bytes are DAG-CBOR, as which ucanto reads a block whatever its CID says, with links of a sane length. */
export function checkLinks({ cid, bytes }: Ucanto.Block): void {
  const links = blockLinks({ cid: CID.createV1(CBOR.code, CID.decode(cid.bytes).multihash), bytes });
  if (links.some((link) => link.bytes.length > MAX_LINK_BYTES)) throw new Error("A link is too long.");
}
