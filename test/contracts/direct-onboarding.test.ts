import { expect } from "chai";
import { encode } from "cborg";
import { concat, getBytes, hexlify } from "ethers";
import { actorId, DAY, maskedAddress, methodNumber } from "../support/actors.ts";
import { aggregateOf, payloadCid, pieceCid, somePiece, WHOLE } from "./support/pieces.ts";
import { claim, PAYLOAD, PIECE, RATE, resetWorld, State, world } from "./support/world.ts";

const { ethers, actors, miners, replicas, pins, stranger } = world;
const { store, onboard, accepted, report, at, proveUntil, earned } = world;
const [miner, second] = miners;
const METHOD = methodNumber("SectorContentChanged");
const EXPIRY = 200 * DAY;

const list = (items) => concat([Uint8Array.of(0x80 + items.length), ...items]);
const entry = (cid, size) =>
  list([concat(["0xd82a", encode(getBytes(concat(["0x00", cid])))]), encode(size), encode(Uint8Array.of(1, 2))]);
const sectorOf = (number, expiry, entries) => list([encode(number), encode(expiry), list(entries)]);
const GOOD = entry(pieceCid(PIECE), PIECE.size);
const NOTIFICATION = list([sectorOf(7, EXPIRY, [GOOD])]);

const notify = (from, params = NOTIFICATION, method = METHOD) =>
  actors.call({ from, to: replicas, method, cbor: getBytes(params) });
const refusalOf = async (sent) => replicas.interface.parseError((await sent).revert).name;

describe("Replicas: direct onboarding", () => {
  beforeEach(resetWorld);

  it("records a piece until its sector's expiry, with no deal, and credits it like any other", async () => {
    const { id, sector, end, enteredAt } = await onboard(miner);
    const expected = [[PIECE.root, PIECE.size], miner.id, sector, end, 0, enteredAt, 0, State.Active];
    expect(await replicas.getReplica(id)).to.deep.equal(expected);
    expect(await replicas.holds(id, PIECE, WHOLE)).to.equal(true);
    expect(await replicas.latestDirectReplica(second.id, PIECE)).to.equal(0);
    expect(await replicas.replicaOfDeal(0)).to.equal(0);
    for (const [epoch, act, state, proven] of [
      [500, miner.recover, State.Active, 500],
      [900, miner.fault, State.Faulty, 500],
      [1300, miner.terminate, State.Ended, 500],
    ]) {
      await act();
      await at(enteredAt + epoch);
      await expect(replicas.check(id, "0x")).to.emit(replicas, "ReplicaChecked").withArgs(id, state, proven);
    }
  });

  it("makes one record of a piece that a sector lists twice, and another for the next sector", async () => {
    const listed = { ...PIECE, notify: replicas };
    await miner.proveDirect([listed, listed], EXPIRY);
    expect(await replicas.replicaCount()).to.equal(1);
    expect((await onboard(miner)).id).to.equal(2);
  });

  it("answers false for a bad piece, and goes on with the rest", async () => {
    const another = somePiece("another");
    const bad = [entry(payloadCid("no piece"), 2048), entry(pieceCid(PIECE), 3000), entry(pieceCid(PIECE), 64)];
    const sectors = [
      sectorOf(1, EXPIRY, [...bad, GOOD]),
      sectorOf(2, 1, [GOOD]),
      sectorOf(3, EXPIRY, []),
      sectorOf(4, EXPIRY, [entry(pieceCid(another), another.size)]),
    ];
    const { result } = await notify(miner, list(sectors));
    expect(result).to.deep.equal([[false, false, false, true], [false], [], [true]]);
    expect(await replicas.replicaCount()).to.equal(2);
    expect((await replicas.getReplica(await replicas.latestDirectReplica(miner.id, another))).sector).to.equal(4);
  });

  it("replies to one piece with the bytes that the miner actor expects, and handles no other method", async () => {
    expect(hexlify((await notify(miner)).data)).to.equal("0x8181f5");
    expect(await refusalOf(notify(miner, NOTIFICATION, METHOD + 1n))).to.equal("MethodNotHandled");
  });

  describe("no slot pays for a forged notification, since it makes no record", () => {
    const args = [METHOD, 0x51, NOTIFICATION];

    it("from a 0x account, even the miner's own worker", async () => {
      for (const account of [stranger, miner.worker]) {
        const sent = replicas.connect(account).handle_filecoin_method(...args);
        await expect(sent).to.be.revertedWithCustomError(replicas, "SenderNotMiner").withArgs(account.address);
      }
    });

    it("from a 0x account whose address ends in a miner's ID", async () => {
      expect(await refusalOf(notify(miner.address.replace(/^0x../, "0xfe")))).to.equal("SenderNotMiner");
    });

    it("from a contract", async () => {
      const wallet = await ethers.deployContract("Wallet");
      const sent = wallet.execute(replicas, replicas.interface.encodeFunctionData("handle_filecoin_method", args));
      await expect(sent).to.be.revertedWithCustomError(replicas, "SenderNotMiner").withArgs(wallet.target);
    });

    it("from a masked actor that is no miner", async () => {
      for (const id of [5, 4242, actorId(miner.owner)]) {
        expect(await refusalOf(notify(maskedAddress(id)))).to.equal("SenderNotMiner");
      }
    });
  });

  describe("in PinningRequests", () => {
    it("is reported and paid, from inside an aggregate, until its sector dies", async () => {
      const aggregate = aggregateOf([somePiece("neighbour"), PIECE]);
      const id = await accepted();
      const replica = await onboard(miner, { root: aggregate.root, size: aggregate.size });
      const { blockNumber } = await report(replica, claim(id, { proof: aggregate.proofs[1] }));
      await proveUntil(blockNumber + DAY, replica);
      expect(await pins.copiesOf(id)).to.equal(1);
      await miner.terminate();
      await proveUntil(blockNumber + 2 * DAY, replica);
      expect([await earned(id), await pins.copiesOf(id)]).to.deep.equal([RATE * BigInt(DAY), 0]);
    });

    it("is not a second copy beside the same provider's market deal", async () => {
      const id = await accepted({ replicas: 2 });
      await report(await store(miner), claim(id));
      await report(await onboard(miner), claim(id));
      expect(await pins.copiesOf(id)).to.equal(1);
    });

    it("shows in the deal getters with a deal ID of zero", async () => {
      const id = await accepted({ replicas: 3 });
      const dealt = await store(miners[2], PIECE, { duration: 300 * DAY });
      for (const replica of [await onboard(miner), await onboard(second), dealt]) await report(replica, claim(id));
      const all = [miner, second].map((each) => [0, each.id]).concat([[dealt.dealId, miners[2].id]]);
      await second.fault();
      expect(await pins.getActiveDeals.staticCall(PAYLOAD)).to.deep.equal([all[0], all[2]]);
      expect(await pins.getExpiringDeals.staticCall(PAYLOAD, 200 * DAY)).to.deep.equal(all.slice(0, 2));
      await miner.terminate();
      expect(await pins.getExpiringDeals.staticCall(PAYLOAD, 200 * DAY)).to.deep.equal([all[1]]);
      expect(await pins.getAllDeals(PAYLOAD)).to.deep.equal(all);
    });
  });
});
