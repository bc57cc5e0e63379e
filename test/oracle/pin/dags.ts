import { createHash } from "node:crypto";
import * as dagCbor from "@ipld/dag-cbor";
import * as dagJson from "@ipld/dag-json";
import * as dagPb from "@ipld/dag-pb";
import { blake2b } from "@noble/hashes/blake2.js";
import { CID } from "multiformats/cid";
import * as Digest from "multiformats/hashes/digest";
import { identity } from "multiformats/hashes/identity";
import { blockOf, rawBlock } from "../../store/support.ts";

export const inlineCid = (codec, bytes) => CID.createV1(codec, identity.digest(bytes));

export const blake2bHasher = {
  name: "blake2b-256",
  code: 0xb220,
  digest: (bytes) => Digest.create(0xb220, blake2b(bytes, { dkLen: 32 })),
};

export const sha512Cid = CID.createV1(0x55, Digest.create(0x13, createHash("sha512").digest()));

/** Every supported codec and hash, a link from inside an inline block, and one block under two CIDs. In canonical order. */
export function mixedDag() {
  const [leaf, empty, behindInline] = [rawBlock(3000, "leaf"), rawBlock(0, "empty"), rawBlock(10, "behind")];
  const pb = blockOf(dagPb.code, dagPb.encode({ Links: [{ Hash: leaf.cid }, { Hash: empty.cid }] }));
  const pbV0 = { cid: pb.cid.toV0(), bytes: pb.bytes };
  const inline = inlineCid(dagCbor.code, dagCbor.encode([behindInline.cid]));
  const cborBytes = dagCbor.encode([pb.cid, inline, pbV0.cid, inlineCid(0x55, Uint8Array.of(1)), leaf.cid]);
  const cbor = { cid: CID.createV1(dagCbor.code, blake2bHasher.digest(cborBytes)), bytes: cborBytes };
  const json = blockOf(dagJson.code, dagJson.encode({ child: cbor.cid }));
  return { root: json.cid, blocks: [leaf, empty, pb, behindInline, pbV0, cbor, json] };
}

/** The public CAR files that hold a whole DAG under one root. */
export const WHOLE_CARS = [
  "ipld-specs/carv2-basic",
  ...[
    ...["dag-cbor-traversal", "dag-json-traversal", "dir-with-dag-cbor-with-links", "dir-with-duplicate-files"],
    ...["dir-with-percent-encoded-filename", "single-layer-hamt-with-multi-block-files"],
    ...["subdir-with-mixed-block-files", "symlink", "utf8-names"],
  ].map((name) => `gateway-conformance/${name}`),
  ...[
    ...["sample-unixfs-v2", "simple-unixfs"],
    ...["sample-v1", "sample-v1-with-zero-len-section", "sample-v2-indexless", "sample-wrapped-v2"],
  ].map((name) => `go-car/${name}`),
].map((name) => `car/${name}.car`);
