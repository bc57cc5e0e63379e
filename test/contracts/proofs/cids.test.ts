import { expect } from "chai";
import { toUtf8Bytes } from "ethers";
import { CID } from "multiformats/cid";
import { describeVectors, readJsonVector } from "../../support/vectors.ts";
import { payloadCid, pieceCid, pieceOfCid } from "../support/pieces.ts";
import { PIECE, resetWorld, world } from "../support/world.ts";

const ROOT = PIECE.root.slice(2);

describe("CIDs in Solidity", () => {
  let cids;

  before(async () => {
    await resetWorld();
    cids = await world.ethers.deployContract("ProofsHarness");
  });

  for (const [what, cid] of [
    ["version 0", `0x1220${ROOT}`],
    ["version 1", payloadCid(0)],
    ["a BLAKE2b hash", `0x0171a0e40220${ROOT}`],
    ["an empty identity hash", "0x01550000"],
    ["256 bytes", `0x015500fb01${"00".repeat(251)}`],
    ["base32 text", toUtf8Bytes("bafkreifzjut3te2nhyekklss27nh3k72ysco7y32koao5eei66wof36n5e")],
    ["base58 text", toUtf8Bytes("QmYwAPJzv5CZsnA625s3Xf2nemtYgPpHdWEz79ojWnPbdG")],
  ]) {
    it(`takes ${what} as a payload CID`, async () => expect((await cids.parse(cid)).isPiece).to.equal(false));
  }

  for (const [what, cid] of [
    ["no bytes", "0x"],
    ["a version alone", "0x01"],
    ["an unknown version", `0x02701220${ROOT}`],
    ["a short digest", payloadCid(0).slice(0, -2)],
    ["a byte after the digest", `${payloadCid(0)}00`],
    ["an endless varint", `0x01${"ff".repeat(20)}`],
    ["257 bytes", `0x015500fc01${"00".repeat(252)}`],
    ["a URL", toUtf8Bytes("ipfs://bafkreifzjut3te2nhyekklss27")],
    ["a short word", toUtf8Bytes("hello")],
    ["a piece CID with no room for its root", "0x0155912003000200"],
    ["a piece CID with an empty digest", "0x0155912000"],
    ["a piece CID taller than any sector", `0x01559120220020${ROOT}`],
  ]) {
    it(`refuses ${what}`, () => expect(cids.parse(cid)).to.be.revertedWithCustomError(cids, "MalformedCid"));
  }

  it("gives the root of a version 1 piece CID and of nothing else", async () => {
    expect(await cids.rootOf(pieceCid(PIECE))).to.equal(PIECE.root);
    for (const cid of ["0x", payloadCid(0), `0x00${pieceCid(PIECE).slice(2)}`, `0x01559120220002${ROOT}`]) {
      await expect(cids.rootOf(cid)).to.be.revertedWithCustomError(cids, "NotPieceCid");
    }
  });

  describeVectors("FRC-0069 vectors", () => {
    it("reads the root from both versions, and the size from version 2", async () => {
      const vectors = readJsonVector("piece/frc0069.json");
      expect(vectors).to.have.length(9);
      for (const { pieceCidV1, pieceCidV2, pieceSize } of vectors) {
        const { root } = pieceOfCid(pieceCidV1, pieceSize);
        expect(await cids.parse(CID.parse(pieceCidV1).bytes)).to.deep.equal([true, [root, 0]]);
        expect(await cids.parse(CID.parse(pieceCidV2).bytes)).to.deep.equal([true, [root, pieceSize]]);
      }
    });
  });
});
