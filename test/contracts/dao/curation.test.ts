import { expect } from "chai";
import { getBytes, hexlify, MaxUint256, parseEther, toUtf8Bytes } from "ethers";
import { minimumRate } from "../../../client/pricing.ts";
import { paddedSizeFor, pieceCidV1, pieceCidV2 } from "../../../formats/piece.ts";
import { DAY } from "../../support/actors.ts";
import { fill, quit, topUp } from "../support/bounties.ts";
import { BountyPhase } from "../support/bounty-terms.ts";
import { GIB, payloadCid, pieceCid, somePiece } from "../support/pieces.ts";
import { claim, PAYLOAD, Phase, PIECE, world } from "../support/world.ts";
import { CID, COST, costFor, daoTerms, FIL, freshDao, rateFor, State, TREASURY } from "./support.ts";

const { actors, bounties, pins, miners, oracle, other, store, report, balanceOf } = world;

const v2Of = ({ root, size }, payloadSize = size - size / 64) =>
  hexlify(pieceCidV2({ root: getBytes(root), size, payloadSize }).bytes);
/** With room for its CAR, it makes a piece of 2 KiB. */
const CONTENT = { cid: PAYLOAD, size: 1500 };

describe("DataDAO: pieces", () => {
  it("opens a bounty from the treasury, on the DAO's terms", async () => {
    const { dao, keep, enact, storageOf } = await freshDao({ replicas: 3 });
    const id = await enact(keep({ payload: PAYLOAD, seed: "https://example.org/seed" }));
    const { funder, piece, balance, terms } = await bounties.getBounty(await storageOf(id));
    expect([funder, ...piece, balance]).to.deep.equal([dao.target, PIECE.root, 2048n, 3n * COST]);
    expect(terms.toObject()).to.include({ payloadCid: PAYLOAD, seedUrl: "https://example.org/seed", replicas: 3n });
    expect(terms.toObject()).to.include({ baseRate: 21_480n, maxRate: 62_440n, endEpoch: 0n });
    expect(await dao.treasury(FIL)).to.equal(TREASURY - 3n * COST);
  });

  it("seeds a bare piece CID from the DAO's gateway, if there is one", async () => {
    const gateway = `https://${"g".repeat(152)}`;
    const { keep, amend, enact, storageOf } = await freshDao();
    const termsOf = async (proposing) => (await bounties.getBounty(await storageOf(await enact(proposing)))).terms;
    expect((await termsOf(keep())).toObject()).to.include({ payloadCid: CID, seedUrl: "" });
    await enact(amend({ gateway }));
    const { seedUrl } = await termsOf(keep({ cid: v2Of(PIECE) }));
    expect(seedUrl).to.equal(`${gateway}/piece/${pieceCidV1(getBytes(PIECE.root))}`);
  });

  it("takes both versions of a piece CID for one piece, and another size for another", async () => {
    const { dao, keep, drop, enact, fails } = await freshDao();
    const larger = v2Of({ ...PIECE, size: 4096 });
    await fails(keep({ cid: larger }), "SizeMismatch").withArgs(4096, 2048);
    await enact(keep({ cid: v2Of(PIECE) }));
    for (const cid of [CID, v2Of(PIECE, 2001)]) expect(await dao.cidSizes(cid)).to.equal(2048);
    expect(await dao.cidSet(larger)).to.equal(false);
    await fails(keep({ size: 4096 }), "SizeMismatch").withArgs(2048, 4096);
    await fails(drop(larger), "CidNotCurated");
    await enact(drop(CID));
    expect(await dao.cidSet(v2Of(PIECE))).to.equal(false);
  });

  it("refuses content that could not be funded later", async () => {
    const { keep, fails } = await freshDao({ replicas: 5 });
    for (const size of [0, 64, 2000, 128 * GIB, MaxUint256]) await fails(keep({ size }), "SizeOutOfRange");
    for (const size of [0, 900 * GIB]) await fails(keep({ ...CONTENT, size }), "SizeOutOfRange");
    const text = hexlify(toUtf8Bytes(String(pieceCidV1(getBytes(PIECE.root)))));
    for (const cid of ["0x", "0x0155", text]) await fails(keep({ cid }), "MalformedCid");
    await fails(keep({ payload: "0x01" }), "MalformedCid");
    await fails(keep({ ...CONTENT, payload: PAYLOAD }), "PayloadOfPayload");
    await fails(keep({ seed: "x".repeat(257) }), "TextTooLong").withArgs(256);
  });

  it("refuses a payload of more shards than a request can have", async () => {
    const { dao, keep, fails } = await freshDao({ cap: 2n ** 127n });
    await fails(keep({ ...CONTENT, size: 1009 * GIB }), "SizeOutOfRange");
    const { amount } = await dao.getProposal(await keep({ ...CONTENT, size: 1008 * GIB }));
    expect(amount).to.equal(64n * costFor(16 * GIB));
  });

  it("takes a cost up to the cap, and no more", async () => {
    const { keep, enact, fails, dao } = await freshDao({ cap: COST });
    await fails(keep({ size: 4096 }), "CostAboveCap").withArgs(COST, costFor(4096));
    await fails(keep({ ...CONTENT, size: 2048 }), "CostAboveCap");
    await enact(keep());
    expect(await dao.treasury(FIL)).to.equal(TREASURY - COST);
  });

  it("curates with an empty treasury, and later pays whole and once, whoever asks", async () => {
    const { dao, keep, pass, give, fails, storageOf } = await freshDao({ value: 0n });
    const id = await pass(await keep());
    await fails(dao.fund(id), "NothingToFund");
    await dao.execute(id);
    expect([await dao.cidSet(CID), await bounties.bountyCount()]).to.deep.equal([true, 0n]);
    await fails(dao.reclaim(id), "NeverFunded");
    await give(COST - 1n);
    await fails(dao.fund(id), "TreasuryTooSmall").withArgs(COST, COST - 1n);
    await give(TREASURY);
    await dao.connect(other).fund(id);
    await fails(dao.fund(id), "NothingToFund");
    expect((await bounties.getBounty(await storageOf(id))).balance).to.equal(COST);
  });

  it("pays for neither a removed CID nor a proposal that a renewal has replaced", async () => {
    const { dao, keep, drop, enact, give, fails } = await freshDao({ value: 0n });
    const ids = [await enact(keep()), await enact(keep())];
    await give(1n);
    await fails(dao.fund(ids[0]), "NothingToFund");
    await fails(dao.fund(ids[1]), "TreasuryTooSmall");
    ids.push(await enact(drop()));
    await give(TREASURY);
    for (const id of ids) await fails(dao.fund(id), "NothingToFund");
  });

  it("pays once for a CID that was proposed twice, and does not bring it back after a removal", async () => {
    const { dao, keep, drop, pass, enact, fails } = await freshDao();
    const ids = [await keep(), await keep({ cid: v2Of(PIECE) })];
    await pass(...ids);
    await dao.execute(ids[1]);
    await fails(dao.execute(ids[0]), "ProposalInState").withArgs(State.Superseded);
    const renewal = await pass(await keep());
    await enact(drop());
    await fails(dao.execute(renewal), "ProposalInState").withArgs(State.Superseded);
    expect([await dao.cidSet(CID), await dao.treasury(FIL)]).to.deep.equal([false, TREASURY]);
  });

  it("lets no renewal void a removal, and no old removal undo a new start", async () => {
    const { dao, keep, drop, pass, enact, fails } = await freshDao();
    await enact(keep());
    const [renewal, removal, twin] = [await keep(), await drop(), await drop()];
    await pass(renewal, removal, twin);
    await dao.execute(renewal);
    await dao.execute(removal);
    await enact(keep());
    await fails(dao.execute(twin), "ProposalInState").withArgs(State.Superseded);
  });

  it("refunds a removal to the treasury, and later what its claims did not earn", async () => {
    const { dao, keep, drop, enact, storageOf } = await freshDao();
    const id = await enact(keep());
    const held = await fill(await storageOf(id), miners[0]);
    await enact(drop());
    const { phase, committed } = await bounties.getBounty(held.bountyId);
    expect([phase, await dao.treasury(FIL)]).to.deep.equal([BigInt(BountyPhase.Cancelled), TREASURY - committed]);
    expect(committed).to.be.above(0n);
    await quit(held);
    await dao.connect(other).reclaim(id);
    expect(await dao.treasury(FIL)).to.equal(TREASURY - (await bounties.earningsOf(miners[0].id)));
  });

  it("lets nobody empty a bounty until it has gone 90 days without a copy", async () => {
    const { dao, keep, enact } = await freshDao();
    const id = await enact(keep());
    await actors.advance(89 * DAY);
    expect(await dao.reclaim.staticCall(id)).to.equal(0);
    await actors.advance(2 * DAY);
    await dao.reclaim(id);
    expect([await dao.treasury(FIL), await dao.cidSet(CID)]).to.deep.equal([TREASURY, true]);
  });

  describe("renewed by a new vote", () => {
    it("keep their bounty, with more money and whatever the proposal changes", async () => {
      const { dao, keep, amend, enact, storageOf } = await freshDao();
      const first = await enact(keep({ payload: PAYLOAD, seed: "https://old.example" }));
      await enact(keep({ seed: "https://new.example" }));
      await fill(1, miners[0]);
      await actors.advance(100 * DAY);
      await enact(amend({ replicas: 2 }));
      expect(await storageOf(await enact(keep()))).to.equal(1);
      const { balance, terms } = await bounties.getBounty(1);
      expect(terms.toObject()).to.include({ payloadCid: PAYLOAD, seedUrl: "https://new.example", replicas: 2n });
      expect([balance, (await dao.getEntry(CID)).addedBy]).to.deep.equal([4n * COST, first]);
    });

    it("get a new bounty if a stranger's top-up has locked the rates", async () => {
      const { dao, keep, amend, enact, storageOf } = await freshDao();
      await enact(keep({ seed: "https://example.org" }));
      await topUp(1, other, COST);
      expect(await storageOf(await enact(keep()))).to.equal(1);
      await enact(amend({ baseRate: daoTerms().maxRate }));
      const { terms, balance } = await bounties.getBounty(await storageOf(await enact(keep())));
      expect([terms.baseRate, terms.seedUrl, balance]).to.deep.equal([rateFor(2048), "https://example.org", COST]);
      expect(await dao.treasury(FIL)).to.equal(TREASURY - COST);
      expect(await bounties.connect(other).refund.staticCall(1, other)).to.equal(COST);
    });

    it("get a new bounty if the old one has stalled, so that nobody can take the new money out at once", async () => {
      const { dao, keep, enact, storageOf } = await freshDao();
      const first = await enact(keep());
      await topUp(1, other, COST / 100n);
      await actors.advance(91 * DAY);
      const renewal = await enact(keep({ seed: "https://example.org" }));
      await bounties.connect(other).refund(1, other);
      for (const id of [first, renewal]) await dao.reclaim(id);
      expect((await bounties.getBounty(await storageOf(renewal))).balance).to.equal(COST);
    });
  });

  it("curates for nothing under terms that pay nothing", async () => {
    const { dao, keep, enact, storageOf } = await freshDao({ baseRate: 0, maxRate: 0, pieceFee: 0, cap: 0, value: 0n });
    await enact(keep());
    expect(await storageOf(await enact(keep()))).to.equal(1);
    await enact(keep(CONTENT));
    await pins.connect(oracle).accept(1, PAYLOAD, [PIECE]);
    expect(await storageOf(await enact(keep(CONTENT)))).to.equal(2);
    expect(await dao.cidSizes(PAYLOAD)).to.equal(1500);
  });

  it("can fund and renew the dearest piece that terms allow", async () => {
    const extreme = { replicas: 16, maxRate: parseEther("0.01"), pieceFee: 2n ** 64n - 1n, cap: 2n ** 128n - 1n };
    const { dao, keep, enact, storageOf } = await freshDao(extreme);
    await world.ethers.provider.send("hardhat_setBalance", [dao.target, `0x${(10n ** 26n).toString(16)}`]);
    const piece = { cid: pieceCid(somePiece("large")), size: 64 * GIB };
    await enact(keep(piece));
    expect(await storageOf(await enact(keep(piece)))).to.equal(1);
  });
});

describe("DataDAO: payloads", () => {
  const accept = (id) => pins.connect(oracle).accept(id, PAYLOAD, [PIECE]);

  it("makes a pin request from the treasury, on the DAO's terms", async () => {
    const { dao, keep, enact, storageOf } = await freshDao({ replicas: 2, oracle: other.address });
    const id = await enact(keep({ ...CONTENT, seed: "/dns4/example.org/tcp/4001" }));
    const { requester, balance, terms } = await pins.getRequest(await storageOf(id));
    expect([requester, balance, [...terms.origins]]).to.deep.equal([
      dao.target,
      2n * COST,
      ["/dns4/example.org/tcp/4001"],
    ]);
    const expected = { cid: PAYLOAD, replicas: 2n, duration: BigInt(360 * DAY), oracle: other.address };
    expect(terms.toObject()).to.include({ ...expected, rate: rateFor(2048) });
    expect([await dao.cidSet(PAYLOAD), await dao.cidSet(payloadCid("other"))]).to.deep.equal([true, false]);
  });

  it("offers a rate that an oracle with the same prices takes, given only a file's size", async () => {
    const { maxRate: minRate, pieceFee, duration } = daoTerms();
    const { dao, keep } = await freshDao({ cap: 2n ** 127n });
    const shard = (16 * GIB * 127) / 128;
    for (const size of [1, 1950, 2 ** 20 - 8300, 16 * GIB, 40 * GIB]) {
      const car = size + 100 + Math.ceil(size / 2 ** 20) * 100;
      const pieces = Array.from({ length: Math.ceil(car / shard) }, (_, index) =>
        paddedSizeFor(Math.min(car - index * shard, shard)),
      );
      const least = minimumRate({ minRate, pieceFee }, pieces, duration) * BigInt(duration);
      expect((await dao.getProposal(await keep({ ...CONTENT, size }))).amount).to.be.within(least, 3n * least);
    }
  });

  it("gets everything back from a request that its oracle never serves, but not before the deadline", async () => {
    const { dao, keep, enact } = await freshDao();
    const id = await enact(keep(CONTENT));
    await dao.connect(other).reclaim(id);
    expect([(await pins.getRequest(1)).phase, await balanceOf(pins)]).to.deep.equal([BigInt(Phase.Open), COST]);
    await accept(1);
    await actors.advance(22 * DAY);
    await dao.connect(other).reclaim(id);
    expect(await dao.treasury(FIL)).to.equal(TREASURY);
  });

  it("cancels an open request at a removal, and leaves an accepted one to be reclaimed when it ends", async () => {
    const { dao, keep, drop, enact } = await freshDao();
    await enact(keep(CONTENT));
    await enact(drop(PAYLOAD));
    expect(await dao.treasury(FIL)).to.equal(TREASURY);

    const id = await enact(keep(CONTENT));
    await accept(2);
    const replica = await store(miners[0]);
    await report(replica, claim(2));
    await world.proveUntil((await actors.epoch()) + DAY, replica);
    await enact(drop(PAYLOAD));
    expect(await dao.treasury(FIL)).to.equal(TREASURY - COST);
    await actors.advance(362 * DAY);
    await dao.reclaim(id);
    expect(await pins.earningsOf(oracle)).to.be.above(0n);
    expect(await dao.treasury(FIL)).to.equal(TREASURY - (await pins.earningsOf(oracle)));
  });

  it("renews by lengthening a request that is being served, and by a new one otherwise", async () => {
    const { dao, keep, amend, enact, storageOf } = await freshDao();
    const renew = async () => storageOf(await enact(keep(CONTENT)));
    expect([await renew(), await renew()]).to.deep.equal([1n, 2n]);
    expect(await dao.treasury(FIL)).to.equal(TREASURY - COST);
    await accept(2);
    expect(await renew()).to.equal(2);
    await report(await store(miners[0]), claim(2));
    expect(await renew()).to.equal(2);
    expect((await pins.getRequest(2)).terms.duration).to.equal(3 * 360 * DAY);

    // The oracle has proven nothing since.
    await actors.advance(40 * DAY);
    expect(await renew()).to.equal(3);
    expect(await dao.treasury(FIL)).to.be.closeTo(TREASURY - COST, COST / 100n);
    await accept(3);
    await enact(amend({ replicas: 2 }));
    expect(await renew()).to.equal(4);
  });

  it("renews although a stranger has stretched the request to its limit", async () => {
    const { keep, enact, storageOf } = await freshDao();
    await enact(keep(CONTENT));
    await accept(1);
    await pins.connect(other).topUp(1, { value: 100n * COST });
    expect(await storageOf(await enact(keep(CONTENT)))).to.equal(2);
  });
});
