import { expect } from "chai";
import * as fc from "fast-check";
import { bases } from "multiformats/basics";
import { CID } from "multiformats/cid";
import * as Digest from "multiformats/hashes/digest";
import { decodeCid, parseCid } from "../../formats/cid.ts";
import { isPieceCid, paddedSizeFor, parsePieceCid, pieceCidV1, pieceCidV2, samePiece } from "../../formats/piece.ts";
import { expectFailure, rawBlock, runs, unixfsBlock, utf8 } from "./support.ts";

describe("CIDs", () => {
  const { cid } = rawBlock("holdfast");
  const text = String(cid);
  const v0 = unixfsBlock({ type: "directory" }).cid.toV0();

  it("reads every usual spelling, and prints them all alike", () => {
    const names = ["base16", "base16upper", "base32upper", "base36", "base36upper", "base58btc", "base64", "base64url"];
    const spellings = [
      ` ${text}\n`,
      `ipfs://${text}`,
      `/ipfs/${text}/`,
      ...names.map((name) => bases[name].encode(cid.bytes)),
    ];
    for (const spelling of spellings) expect(String(parseCid(spelling)), spelling).to.equal(text);
    expect(parseCid(`ipfs://${v0}`).equals(v0)).to.be.true;
  });

  it("refuses what is not a CID in a short sentence", async () => {
    for (const bad of ["", "hello", text.slice(0, -3), `${text}aa`, "Qm123", "z".repeat(1e6), "a\nb"]) {
      await expectFailure(() => parseCid(bad), "invalid-cid", /^.{1,200}$/);
    }
    await expectFailure(() => parseCid(`/ipfs/${text}/readme.txt`), "invalid-cid", /is a path/);
  });

  it("decodes binary CIDs and the text that some dApps send", async () => {
    for (const expected of [cid, v0]) {
      for (const bytes of [expected.bytes, Uint8Array.of(0, ...expected.bytes), utf8(String(expected))]) {
        expect(decodeCid(bytes).equals(expected)).to.be.true;
      }
    }
    for (const bytes of [new Uint8Array(), cid.bytes.subarray(0, -1), Uint8Array.of(...cid.bytes, 0)]) {
      await expectFailure(() => decodeCid(bytes), "invalid-cid");
    }
  });
});

describe("piece CIDs", () => {
  const root = new Uint8Array(32).fill(7);

  it("carries the root in v1, and both sizes in v2", async () => {
    expect(parsePieceCid(pieceCidV1(root))).to.deep.equal({ root });
    await fc.assert(
      fc.property(fc.integer({ min: 0, max: 2 ** 37 }), (payloadSize) => {
        const commitment = { root, size: paddedSizeFor(payloadSize), payloadSize };
        expect(parsePieceCid(parseCid(String(pieceCidV2(commitment))))).to.deep.equal(commitment);
      }),
      runs(200),
    );
  });

  it("refuses other CIDs and impossible pieces", async () => {
    const v1 = (digest) => CID.createV1(0xf101, Digest.create(0x1012, digest));
    const v2 = (...sizes) => CID.createV1(0x55, Digest.create(0x1011, Uint8Array.of(...sizes, ...root)));
    expect([rawBlock("a").cid, v1(root), v2(0, 2)].map(isPieceCid)).to.deep.equal([false, true, true]);
    const badRoots = [root.subarray(1), Uint8Array.of(0, ...root), new Uint8Array(32).fill(0x40)];
    for (const cid of [
      rawBlock("a").cid,
      ...badRoots.map(v1),
      v2(),
      v2(0),
      v2(0, 1),
      v2(0, 200),
      v2(0x80, 1, 2),
      v2(0, 2, 2),
    ]) {
      await expectFailure(() => parsePieceCid(cid), "invalid-piece-cid");
    }
    await expectFailure(() => pieceCidV2({ root, size: 384, payloadSize: 1 }), "invalid-piece");
    await expectFailure(() => pieceCidV2({ root, size: 128, payloadSize: 128 }), "invalid-piece");
    await expectFailure(() => pieceCidV1(root.subarray(1)), "invalid-piece");
    await expectFailure(() => paddedSizeFor(Infinity), "invalid-piece");
  });

  it("tells pieces apart by size as well as root", () => {
    expect(samePiece({ root, size: 128 }, { root: Buffer.from(root), size: 128 })).to.be.true;
    expect(samePiece({ root, size: 128 }, { root, size: 256 })).to.be.false;
    expect(samePiece({ root, size: 128 }, { root: new Uint8Array(32), size: 128 })).to.be.false;
  });
});
