import { hash } from "node:crypto";
import { CID } from "multiformats/cid";
import * as Digest from "multiformats/hashes/digest";
import { encodeVarint } from "../../formats/bytes.ts";
import { pieceCidV1, pieceCidV2 } from "../../formats/piece.ts";
import { join, repeat } from "./inputs.ts";

export const MIB = 1024 ** 2;
export const [RAW, DAG_PB, DAG_CBOR, DAG_JSON] = [0x55, 0x70, 0x71, 0x0129];

export function blockOf(codec, content) {
  const bytes = new Uint8Array(Buffer.from(content));
  return { cid: CID.createV1(codec, Digest.create(0x12, new Uint8Array(hash("sha256", bytes, "buffer")))), bytes };
}

export const rootOf = (seed) =>
  new Uint8Array(hash("sha256", String(seed), "buffer")).map((byte, at) => (at === 31 ? byte & 0x3f : byte));

export const LEAF = blockOf(RAW, "some bytes");
export const V0 = blockOf(DAG_PB, "").cid.toV0();
export const INLINE = CID.createV1(RAW, Digest.create(0, Uint8Array.of(1, 2, 3)));
export const PIECE_V1 = pieceCidV1(rootOf(1));
export const PIECE_V2 = pieceCidV2({ root: rootOf(2), size: 2 ** 20, payloadSize: 600_000 });
export const CIDS = [LEAF.cid, V0, INLINE, PIECE_V1, PIECE_V2];
export const PEER_ID = "QmdfTbBqBPQ7VNxZEYEj14VmRuZBkqFbiwReogJgS1zR1n";

/** With its length in front, as in a CAR or a protocol buffer. */
export const framed = (...parts) => join(encodeVarint(join(...parts).length), ...parts);

/** The library reads these bytes as a CID of version 0, and so prints them in base 58. */
export const longV0 = (length) => join([0x12], framed(repeat([7], length)));

export function cborLink(cid) {
  const head = Buffer.from([0xd8, 0x2a, 0x5a, 0, 0, 0, 0, 0]);
  head.writeUInt32BE(cid.length + 1, 3);
  return join(head, cid);
}

export const pbLink = (cid) => join([0x12], framed([0x0a], framed(cid)));

export const PROPOSAL = {
  ...{ pieceCid: PIECE_V1, pieceSize: 2048, verified: false, label: "a label" },
  ...{ client: Uint8Array.of(4, 10, ...rootOf(3).subarray(0, 20)), provider: Uint8Array.of(0, 0xe8, 7) },
  ...{ startEpoch: 3000, endEpoch: 600_000, pricePerEpoch: 1009n, providerCollateral: 10n ** 18n },
  clientCollateral: 0n,
};
