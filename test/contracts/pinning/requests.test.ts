import { expect } from "chai";
import { getBytes, hexlify, ZeroAddress } from "ethers";
import { pieceCidV2 } from "../../../formats/piece.ts";
import { DAY } from "../../support/actors.ts";
import { GIB, KIB, payloadCid, pieceCid, somePiece } from "../support/pieces.ts";
import { PAYLOAD, payee, Phase, PIECE, pinCost, pinTerms, resetWorld, world } from "../support/world.ts";

const { ethers, actors, pins, replicas, funder, other, oracle, pin, accepted, at, refunded, balanceOf } = world;
const COST = pinCost(pinTerms());
const CENTURY = 36_500 * DAY;
const PIECE_V2 = hexlify(pieceCidV2({ root: getBytes(PIECE.root), size: PIECE.size, payloadSize: 2000 }).bytes);

const fails = (call, error) => expect(call).to.be.revertedWithCustomError(pins, error);
const accept = (id, pieces = [PIECE], cid = PAYLOAD) => pins.connect(oracle).accept(id, cid, pieces);
const piecesOf = async (id) => (await pins.getRequest(id)).terms.pieces.map((piece) => piece.toObject());
const manyPieces = (count) => Array.from({ length: count }, (_, seed) => somePiece(seed));

describe("PinningRequests: requests", () => {
  beforeEach(resetWorld);

  it("takes its judge and its default oracle at deployment, and needs both", async () => {
    const deployed = await ethers.deployContract("PinningRequests", [replicas, other]);
    expect([await deployed.replicas(), await deployed.defaultOracle()]).to.deep.equal([replicas.target, other.address]);
    await fails(ethers.deployContract("PinningRequests", [ZeroAddress, oracle]), "ZeroAddress");
    await fails(ethers.deployContract("PinningRequests", [replicas, ZeroAddress]), "ZeroAddress");
  });

  it("stores a request with its defaults filled in", async () => {
    const terms = pinTerms({ origins: ["https://example.org"], repairThreshold: 4, renewThreshold: 40 });
    const sent = await pins.connect(funder).pin(terms, { value: COST });
    await expect(sent).to.emit(pins, "PinRequested").withArgs(1, funder, oracle, PAYLOAD, COST);
    const defaults = { shardSize: 16 * GIB, deadline: sent.blockNumber + 21 * DAY, oracle: oracle.address };
    const stored = Object.values({ ...terms, ...defaults, pieces: [[PIECE.root, PIECE.size]] });
    expect(await pins.getRequest(1)).to.deep.equal([funder.address, Phase.Open, sent.blockNumber, COST, stored]);
  });

  it("pages through the requests for a CID", async () => {
    for (const cid of [PAYLOAD, payloadCid(1), PAYLOAD, PAYLOAD]) await pin({ cid });
    expect(await pins.requestsFor(PAYLOAD, 0, 2)).to.deep.equal([1, 3]);
    expect(await pins.requestsFor(PAYLOAD, 2, ethers.MaxUint256)).to.deep.equal([4]);
    expect(await pins.requestsFor(PAYLOAD, 9, 2)).to.deep.equal([]);
  });

  it("takes the piece from a version 2 piece CID, whatever the shard size", async () => {
    expect(await piecesOf(await pin({ cid: PIECE_V2, pieces: [], shardSize: 128 }))).to.deep.equal([PIECE]);
  });

  for (const [what, error, changes] of [
    ["a budget one attoFIL short", "BudgetTooSmall", { value: COST - 1n }],
    ["the highest rate there is, unfunded", "BudgetTooSmall", { rate: 2n ** 128n - 1n, replicas: 16, value: 0n }],
    ["a malformed CID", "MalformedCid", { cid: "0x0170" }],
    ["a CID of 10 KiB", "MalformedCid", { cid: `0x${"61".repeat(10 * KIB)}` }],
    ["no replicas", "InvalidReplicaCount", { replicas: 0 }],
    ["17 replicas", "InvalidReplicaCount", { replicas: 17 }],
    ["no duration", "InvalidDuration", { duration: 0 }],
    ["a duration over a century", "InvalidDuration", { duration: CENTURY + 1 }],
    ["a repair threshold over a century", "InvalidThreshold", { repairThreshold: CENTURY + 1 }],
    ["a renew threshold over a century", "InvalidThreshold", { renewThreshold: CENTURY + 1 }],
    ["a deadline that has passed", "DeadlineNotAhead", { deadline: 1 }],
    ["a deadline that would let an oracle hold the budget for good", "DeadlineTooFar", { deadline: 2n ** 64n - 1n }],
    ["nine origins", "InvalidOrigins", { origins: Array(9).fill("a") }],
    ["an empty origin", "InvalidOrigins", { origins: [""] }],
    ["an origin of 257 bytes", "InvalidOrigins", { origins: ["a".repeat(257)] }],
    ["a shard size that is no piece size", "InvalidPieceSize", { shardSize: 1000 }],
    ["a piece without a size", "InvalidPieceSize", { pieces: [somePiece(0, 0)] }],
    ["a piece larger than a shard", "PieceExceedsShard", { shardSize: KIB }],
    ["65 pieces", "InvalidPieceCount", { pieces: manyPieces(65) }],
    [
      "more shards and replicas than one refund can go through",
      "TooManyHoldings",
      { pieces: manyPieces(17), replicas: 16 },
    ],
    ["another root than its piece CID's", "PiecesContradictCid", { cid: pieceCid(somePiece(1)) }],
    ["another size than its piece CID's", "PiecesContradictCid", { cid: PIECE_V2, pieces: [{ ...PIECE, size: 128 }] }],
    ["two pieces for a piece CID", "PiecesContradictCid", { cid: PIECE_V2, pieces: [PIECE, PIECE] }],
  ]) {
    it(`refuses ${what}`, () => fails(pin(changes), error));
  }

  it("takes a deadline up to a year ahead", async () => {
    const inAYear = async () => (await actors.epoch()) + 1 + 365 * DAY;
    await fails(pin({ deadline: (await inAYear()) + 1 }), "DeadlineTooFar");
    expect(await pin({ deadline: await inAYear() })).to.equal(1);
  });

  describe("accepting", () => {
    it("is for the request's oracle, once", async () => {
      const id = await pin({ oracle: other.address });
      await fails(accept(id), "NotOracle").withArgs(other, oracle);
      const byItsOracle = () => pins.connect(other).accept(id, PAYLOAD, [PIECE]);
      await expect(byItsOracle()).to.emit(pins, "RequestAccepted").withArgs(id);
      await fails(byItsOracle(), "WrongPhase").withArgs(Phase.Open, Phase.Accepted);
    });

    it("works at the deadline and not after it", async () => {
      const deadline = (await actors.epoch()) + 50;
      const ids = [await pin({ deadline }), await pin({ deadline })];
      await at(deadline);
      await accept(ids[0]);
      await fails(accept(ids[1]), "DeadlinePassed").withArgs(deadline);
    });

    it("needs the request's own CID and pieces", async () => {
      const id = await pin();
      await fails(accept(id, [PIECE], payloadCid(1)), "CidMismatch");
      for (const pieces of [[], [somePiece(1)], [{ ...PIECE, size: 128 }], [PIECE, PIECE]]) {
        await fails(accept(id, pieces), "PieceMismatch");
      }
    });

    it("lets the oracle name the pieces if the request has none, within the same bounds", async () => {
      const id = await pin({ pieces: [], replicas: 5 });
      await fails(accept(id, []), "InvalidPieceCount");
      await fails(accept(id, manyPieces(52)), "TooManyHoldings").withArgs(256, 260);
      await accept(id, manyPieces(2));
      expect(await piecesOf(id)).to.deep.equal(manyPieces(2));
    });

    it("lets the oracle name only the size for a version 1 piece CID", async () => {
      const cid = pieceCid(PIECE);
      const id = await pin({ cid, pieces: [] });
      await fails(accept(id, [somePiece(1)], cid), "PiecesContradictCid");
      await accept(id, [PIECE], cid);
      expect(await piecesOf(id)).to.deep.equal([PIECE]);
    });
  });

  describe("cancelling", () => {
    const cancel = (id, from = funder) => pins.connect(from).cancel(id, payee("cancel"));

    it("refunds everything to the requester, once, and ends the request", async () => {
      const id = await pin({ value: COST + 5n });
      await fails(cancel(id, oracle), "NotRequester");
      await expect(cancel(id)).to.emit(pins, "RequestCancelled").withArgs(id);
      expect(await balanceOf(payee("cancel"))).to.equal(COST + 5n);
      await fails(cancel(id), "WrongPhase");
      await fails(accept(id), "WrongPhase");
      expect(await refunded(id)).to.equal(0);
    });

    it("is too late once the oracle has accepted", async () => fails(cancel(await accepted()), "WrongPhase"));
  });
});
