import * as dagCbor from "@ipld/dag-cbor";
import type { CID } from "multiformats/cid";
import { concatBytes, encodeVarint } from "../bytes.ts";

/** The first bytes of a version 1 CAR, length prefix included. */
export function carHeader(roots: CID[]): Uint8Array {
  const header = dagCbor.encode({ version: 1, roots });
  return concatBytes([encodeVarint(header.length), header]);
}

/** What stands before a block's bytes in a CAR. The two together are the block's frame. */
export function blockPrefix(cid: CID, blockLength: number): Uint8Array {
  return concatBytes([encodeVarint(cid.bytes.length + blockLength), cid.bytes]);
}
