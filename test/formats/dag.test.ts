import { createHash } from "node:crypto";
import * as dagCbor from "@ipld/dag-cbor";
import * as dagJson from "@ipld/dag-json";
import { blake2b } from "@noble/hashes/blake2.js";
import { expect } from "chai";
import { CID } from "multiformats/cid";
import * as Digest from "multiformats/hashes/digest";
import { blockLinks, inlineBlock, MAX_BLOCK_SIZE, verifyBlock } from "../../formats/dag/block.ts";
import { walkDag } from "../../formats/dag/walk.ts";
import { rejection, seededBytes } from "../support/helpers.ts";
import {
  blockOf,
  canonicalOrder,
  cidsOf,
  codecBlock,
  expectFailure,
  identityCid,
  rawBlock,
  unixfsBlock,
  utf8,
} from "./support.ts";

const [a, b, c] = ["a", "b", "c"].map(rawBlock);
const cidWith = (code, digest) => CID.createV1(0x55, Digest.create(code, digest));

describe("verifyBlock", () => {
  const bytes = seededBytes(10_000);
  const sha256 = createHash("sha256").update(bytes).digest();
  const short = bytes.subarray(0, 128);
  const blocks = {
    "SHA-256": rawBlock(bytes),
    "SHA-256 of a short block": rawBlock(short),
    "SHA-256 cut to 20 bytes": { cid: cidWith(0x12, sha256.subarray(0, 20)), bytes },
    "BLAKE2b-256": { cid: cidWith(0xb220, blake2b(bytes, { dkLen: 32 })), bytes },
    "BLAKE2b-512": { cid: cidWith(0xb240, createHash("blake2b512").update(bytes).digest()), bytes },
    identity: { cid: identityCid(0x55, short), bytes: short },
  };

  for (const [name, block] of Object.entries(blocks)) {
    it(`accepts only the right bytes under ${name}`, async () => {
      await verifyBlock(block);
      for (const wrong of [block.bytes.subarray(1), Buffer.concat([block.bytes, Buffer.of(0)])]) {
        await expectFailure(
          verifyBlock({ cid: block.cid, bytes: wrong }),
          "block-mismatch",
          new RegExp(String(block.cid)),
        );
      }
    });
  }

  it("refuses digests that prove too little, and unknown hashes", async () => {
    const cids = [
      cidWith(0x12, sha256.subarray(0, 19)),
      cidWith(0x12, new Uint8Array()),
      cidWith(0x12, Buffer.concat([sha256, sha256])),
      cidWith(0xb208, blake2b(bytes, { dkLen: 8 })),
      cidWith(0x11, createHash("sha1").update(bytes).digest()),
    ];
    for (const cid of cids)
      await expectFailure(verifyBlock({ cid, bytes }), "unsupported-hash", new RegExp(String(cid)));
  });

  it("caps blocks and inlined blocks", async () => {
    await verifyBlock(rawBlock(new Uint8Array(MAX_BLOCK_SIZE)));
    await expectFailure(verifyBlock(rawBlock(new Uint8Array(MAX_BLOCK_SIZE + 1))), "block-too-large");
    const tooLong = bytes.subarray(0, 129);
    await expectFailure(verifyBlock({ cid: identityCid(0x55, tooLong), bytes: tooLong }), "unsupported-hash");
    await expectFailure(() => inlineBlock(identityCid(0x55, tooLong)), "unsupported-hash", /129 bytes/);
    expect(inlineBlock(a.cid)).to.be.undefined;
  });
});

describe("blockLinks", () => {
  const linksOf = (block) => blockLinks(block).map(String);

  it("follows the encoded order, not JavaScript's order of keys", () => {
    expect(linksOf(codecBlock(dagCbor, { z: a.cid, 10: [b.cid, { deep: c.cid }, b.cid] }))).to.deep.equal(
      cidsOf([a, b, c, b]),
    );
    expect(linksOf(codecBlock(dagJson, { 10: a.cid, 9: [b.cid, { deep: c.cid }] }))).to.deep.equal(cidsOf([a, b, c]));
    expect(
      linksOf(
        unixfsBlock({ type: "directory" }, [
          ["x", b],
          ["y", a],
        ]),
      ),
    ).to.deep.equal(cidsOf([b, a]));
  });

  it("is not misled by data that resembles a link", () => {
    const lookalikes = {
      list: ["/", String(a.cid)],
      bytes: a.cid.bytes,
      text: String(a.cid),
      map: { "!": 1, "/": String(a.cid) },
      big: 2n ** 60n,
    };
    for (const codec of [dagCbor, dagJson]) {
      expect(linksOf(codecBlock(codec, lookalikes))).to.be.empty;
      expect(linksOf(codecBlock(codec, 7))).to.be.empty;
      expect(linksOf(codecBlock(codec, a.cid))).to.deep.equal(cidsOf([a]));
    }
    expect(linksOf(rawBlock(dagCbor.encode(a.cid)))).to.be.empty;
  });

  it("reads dag-json with white space", () => {
    expect(linksOf(blockOf(dagJson.code, utf8(`[ { "/" : "${a.cid}" } ]\n`)))).to.deep.equal(cidsOf([a]));
  });

  it("names a block that it cannot read", async () => {
    for (const code of [0x70, dagCbor.code, dagJson.code]) {
      const block = blockOf(code, utf8("{ nonsense"));
      await expectFailure(() => blockLinks(block), "invalid-block", new RegExp(String(block.cid)));
    }
    await expectFailure(() => blockLinks(blockOf(0x78, utf8("tree"))), "unsupported-codec", /0x78/);
  });
});

describe("walkDag", () => {
  it("yields children before their parent, in link order, each once", async () => {
    const left = codecBlock(dagCbor, [b.cid, a.cid]);
    const right = codecBlock(dagCbor, [a.cid, c.cid, left.cid]);
    const root = codecBlock(dagCbor, [left.cid, right.cid, b.cid]);
    const expected = [b, a, left, c, right, root];
    expect(await canonicalOrder(root.cid, expected)).to.deep.equal(cidsOf(expected));
  });

  it("follows identity CIDs without asking for them or yielding them", async () => {
    const root = codecBlock(dagCbor, [
      identityCid(dagCbor.code, dagCbor.encode([a.cid])),
      identityCid(0x55, utf8("x")),
    ]);
    expect(await canonicalOrder(root.cid, [a, root])).to.deep.equal(cidsOf([a, root]));
    expect(await canonicalOrder(identityCid(0x55, utf8("x")), [])).to.be.empty;
  });

  it("walks a chain far deeper than the call stack", async () => {
    const chain = [a];
    while (chain.length < 30_000) chain.push(codecBlock(dagCbor, chain.at(-1).cid));
    expect(await canonicalOrder(chain.at(-1).cid, chain)).to.deep.equal(cidsOf(chain));
  });

  it("refuses a link that could never be verified, before asking for it", async () => {
    const root = codecBlock(dagCbor, [cidWith(0x12, new Uint8Array(4))]);
    await expectFailure(canonicalOrder(root.cid, [root]), "unsupported-hash");
  });

  it("stops at an abort", async () => {
    const controller = new AbortController();
    const linksOf = async () => (controller.abort(), [b.cid]);
    const error = await rejection(Array.fromAsync(walkDag(a.cid, linksOf, { signal: controller.signal })));
    expect(error.name).to.equal("AbortError");
  });
});
