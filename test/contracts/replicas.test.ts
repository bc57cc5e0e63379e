import { expect } from "chai";
import { DAY } from "../support/actors.ts";
import { aggregateOf, somePiece, WHOLE } from "./support/pieces.ts";
import { PIECE, PROOF_PERIOD, resetWorld, State, world } from "./support/world.ts";

const { ethers, actors, miners, replicas, propose, publish, seal, store, at, proveUntil } = world;
const [miner] = miners;
const NOWHERE = "0x822020";

const record = (replica) => replicas.getReplica(replica.id);
const proven = async (replica) => (await record(replica)).provenEpochs;
const fails = (call, error) => expect(call).to.be.revertedWithCustomError(replicas, error);

/** Checks at an exact epoch, with the location that a probe gives, and returns the state found. */
async function checkAt(epoch, replica) {
  await at(epoch);
  await replicas.check(replica.id, (await replicas.probe(replica.id)).location);
  return (await record(replica)).state;
}

describe("Replicas", () => {
  beforeEach(resetWorld);

  it("takes its proof period at deployment, and needs one", async () => {
    expect(await (await ethers.deployContract("Replicas", [7])).proofPeriod()).to.equal(7);
    await fails(ethers.deployContract("Replicas", [0]), "ZeroProofPeriod");
  });

  describe("entering a deal", () => {
    it("copies its terms from the market for any caller, and credits nothing yet", async () => {
      const { dealId, sector, end } = await seal(miner);
      await actors.advance(500);
      const { state, location } = await replicas.locateDeal(dealId);
      expect(state).to.equal(State.Active);
      const sent = await replicas.enterDeal(dealId, location);
      await expect(sent).to.emit(replicas, "ReplicaEntered").withArgs(1, miner.id, dealId, PIECE.root, PIECE.size);
      await expect(sent).to.emit(replicas, "ReplicaChecked").withArgs(1, State.Active, 0);
      const piece = [PIECE.root, PIECE.size];
      const expected = [piece, miner.id, sector, end, dealId, sent.blockNumber, 0, State.Active];
      expect(await replicas.getReplica(1)).to.deep.equal(expected);
      expect(await replicas.provenUntil(1)).to.equal(0);
    });

    it("only checks a deal that is entered already", async () => {
      const replica = await store(miner);
      await at(replica.enteredAt + 100);
      await expect(replicas.enterDeal(replica.dealId, "0x")).not.to.emit(replicas, "ReplicaEntered");
      expect(await replicas.replicaCount()).to.equal(1);
      expect(await proven(replica)).to.equal(100);
    });

    it("refuses a deal that is unknown, or published but not sealed", async () => {
      for (const dealId of [0, 7]) await fails(replicas.enterDeal(dealId, "0x"), "DealUnknown").withArgs(dealId);
      await fails(replicas.enterDeal(await publish(miner, await propose()), "0x"), "DealNotSealed");
    });

    it("refuses a deal that was terminated, or is past its end though the market still lists it", async () => {
      const [terminated, expired] = [await seal(miner), await seal(miner)];
      await miner.terminate(terminated.sector);
      await fails(replicas.enterDeal(terminated.dealId, "0x"), "DealEnded");
      await at(expired.end);
      await fails(replicas.enterDeal(expired.dealId, "0x"), "DealEnded");
    });

    it("records a faulty sector as faulty", async () => {
      const { dealId, sector } = await seal(miner);
      await miner.fault(sector);
      await expect(replicas.enterDeal(dealId, "0x")).to.emit(replicas, "ReplicaChecked").withArgs(1, State.Faulty, 0);
    });

    it("records nothing if the location is wrong", async () => {
      await fails(replicas.enterDeal((await seal(miner)).dealId, NOWHERE), "WrongSectorLocation");
      for (const id of [0, 1]) await fails(replicas.getReplica(id), "ReplicaUnknown").withArgs(id);
    });
  });

  describe("a check", () => {
    let replica, start;

    beforeEach(async () => {
      replica = await store(miner);
      start = replica.enteredAt;
    });

    it("credits each epoch once, however often it is made", async () => {
      for (const epochs of [10, 11, 12, 500, 500 + PROOF_PERIOD]) {
        expect(await checkAt(start + epochs, replica)).to.equal(State.Active);
        expect(await proven(replica)).to.equal(epochs);
      }
    });

    it("reaches back one proof period at most", async () => {
      await checkAt(start + PROOF_PERIOD + 1, replica);
      expect(await proven(replica)).to.equal(PROOF_PERIOD);
      await checkAt(start + 50 * DAY, replica);
      expect(await proven(replica)).to.equal(2 * PROOF_PERIOD);
      expect(await replicas.provenUntil(replica.id)).to.equal(start + 50 * DAY);
    });

    it("remembers which epochs it credited", async () => {
      const checks = [1, 3, 4, 7, 9, 12, 13].map((days) => start + days * DAY);
      for (const epoch of checks) await checkAt(epoch, replica);
      const points = [0, start, ...checks.flatMap((epoch) => [epoch - DAY, epoch - 7, epoch + 1])];
      for (const from of points.filter((_, place) => place % 3 === 0)) {
        for (const to of points) {
          const overlaps = checks.map((end) => Math.max(0, Math.min(end, to) - Math.max(end - PROOF_PERIOD, from)));
          expect(await replicas.provenBetween(replica.id, from, to)).to.equal(overlaps.reduce((a, b) => a + b));
        }
      }
    });

    it("credits up to the deal's end and then ends the record for good", async () => {
      expect(await checkAt(replica.end + 100, replica)).to.equal(State.Ended);
      expect(await proven(replica)).to.equal(PROOF_PERIOD - 100);
      await expect(replicas.check(replica.id, "0xff")).not.to.emit(replicas, "ReplicaChecked");
      expect(await replicas.probe(replica.id)).to.deep.equal([State.Ended, "0x"]);
    });

    it("credits the last epochs even if someone has settled the deal away", async () => {
      await at(replica.end);
      await actors.settle([replica.dealId]);
      await checkAt(replica.end + 5, replica);
      expect(await proven(replica)).to.equal(PROOF_PERIOD - 5);
    });

    it("credits nothing long after the end, though the sector lives on", async () => {
      expect(await checkAt(replica.end + 2 * PROOF_PERIOD, replica)).to.equal(State.Ended);
      expect(await proven(replica)).to.equal(0);
    });

    it("credits nothing during a fault, and after recovery only since the last check", async () => {
      await checkAt(start + 100, replica);
      await miner.fault(replica.sector);
      expect(await checkAt(start + 900, replica)).to.equal(State.Faulty);
      expect(await proven(replica)).to.equal(100);
      await miner.recover(replica.sector);
      expect(await checkAt(start + 950, replica)).to.equal(State.Active);
      expect(await proven(replica)).to.equal(150);
    });

    it("ends a sector that stayed faulty for 42 days", async () => {
      await miner.fault(replica.sector);
      expect(await checkAt(start + 44 * DAY, replica)).to.equal(State.Ended);
      expect(await proven(replica)).to.equal(0);
    });

    it("ends a terminated sector whatever location is given", async () => {
      await miner.terminate(replica.sector);
      expect((await replicas.probe(replica.id)).state).to.equal(State.Ended);
      await expect(replicas.check(replica.id, "0xff")).to.emit(replicas, "ReplicaChecked").withArgs(1, State.Ended, 0);
    });

    it("ends a dead sector that was compacted away", async () => {
      await at(replica.end);
      await miner.terminate(replica.sector);
      await miner.compact();
      expect((await replicas.probe(replica.id)).location).to.equal(NOWHERE);
      await expect(replicas.check(replica.id, NOWHERE)).to.emit(replicas, "ReplicaChecked").withArgs(1, State.Ended, 0);
    });

    it("needs a fresh location after compaction", async () => {
      const { location } = await replicas.probe(replica.id);
      await miner.compact();
      await fails(replicas.check(replica.id, location), "WrongSectorLocation").withArgs(replica.id);
      expect(await checkAt(start + 40, replica)).to.equal(State.Active);
      expect(await proven(replica)).to.equal(40);
    });

    it("lets no wrong location end a record or cost it an epoch", async () => {
      const before = await record(replica);
      for (const location of [NOWHERE, "0x820020", "0x82183000", "0x82001863", "0x8200", "0xff"]) {
        await fails(replicas.check(replica.id, location), "WrongSectorLocation");
        await replicas.checkMany([{ replicaId: replica.id, location }]);
      }
      expect(await record(replica)).to.deep.equal(before);
    });
  });

  describe("a batch of checks", () => {
    it("marks an expired deal ended and leaves the two beside it alive", async () => {
      const duration = 300 * DAY;
      const stored = [await store(miner, PIECE, { duration }), await store(miners[1])];
      stored.push(await store(miners[2], PIECE, { duration }));
      await at(stored[1].end);
      await actors.settle([stored[1].dealId]);
      expect((await actors.read(5, "GetDealSector", stored[1].dealId)).exit).to.equal(32);
      await proveUntil(stored[1].end + 10, ...stored);
      const states = await Promise.all(stored.map(async (each) => (await record(each)).state));
      expect(states).to.deep.equal([State.Active, State.Ended, State.Active]);
    });

    it("goes on after a wrong location", async () => {
      const stored = [await store(miner), await store(miners[1])];
      await at(stored[1].enteredAt + 30);
      await replicas.checkMany([
        { replicaId: stored[0].id, location: NOWHERE },
        { replicaId: stored[1].id, location: "0x" },
      ]);
      expect(await Promise.all(stored.map(proven))).to.deep.equal([0, 30]);
    });

    it("takes 64 and no more, and credits a repeated record once", async () => {
      const replica = await store(miner);
      const checks = (count) => Array(count).fill({ replicaId: replica.id, location: "0x" });
      await fails(replicas.checkMany(checks(65)), "TooManyChecks").withArgs(64, 65);
      await at(replica.enteredAt + 30);
      await replicas.checkMany(checks(64));
      expect(await proven(replica)).to.equal(30);
    });
  });

  describe("asked whether it holds a piece", () => {
    it("answers for a whole piece and, by proof, for one in an aggregate", async () => {
      const aggregate = aggregateOf([PIECE, somePiece(1)]);
      const { id } = await store(miner, aggregate);
      expect(await replicas.holds(id, aggregate, WHOLE)).to.equal(true);
      expect(await replicas.holds(id, PIECE, aggregate.proofs[0])).to.equal(true);
      expect(await replicas.holds(id, PIECE, aggregate.proofs[1])).to.equal(false);
    });

    it("says no once the last check is stale, found a fault, or the deal is over", async () => {
      const replica = await store(miner);
      const holds = () => replicas.holds(replica.id, PIECE, WHOLE);
      await actors.advance(PROOF_PERIOD);
      expect(await holds()).to.equal(true);
      await actors.advance(1);
      expect(await holds()).to.equal(false);

      await miner.fault(replica.sector);
      await replicas.check(replica.id, "0x");
      expect(await holds()).to.equal(false);

      await miner.recover(replica.sector);
      await checkAt(replica.end - 1, replica);
      expect(await holds()).to.equal(true);
      await actors.advance(1);
      expect(await holds()).to.equal(false);
      expect(await replicas.contains(replica.id, PIECE, WHOLE)).to.equal(true);
    });
  });
});
