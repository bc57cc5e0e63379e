import { expect } from "chai";
import { DAY } from "../../support/actors.ts";
import { aggregateOf, somePiece } from "../support/pieces.ts";
import { claim, eventsOf, PIECE, PROOF_PERIOD, RATE, resetWorld, State, TERM, world } from "../support/world.ts";

const { actors, miners, pins, replicas, other, oracle, store, pin, accepted, report, at, proveUntil, earned } = world;
const [first, second, third] = miners;

const fails = (call, error) => expect(call).to.be.revertedWithCustomError(pins, error);
const holders = async (id) => (await pins.getSlots(id)).map((slot) => slot.holdings.map((each) => each.replicaId));
const pay = (epochs) => RATE * BigInt(epochs);

describe("PinningRequests: slots", () => {
  beforeEach(resetWorld);

  describe("a report", () => {
    it("binds one aggregate to several requests, with each piece's offset", async () => {
      const pieces = [PIECE, somePiece(1)];
      const aggregate = aggregateOf(pieces);
      const ids = [await accepted(), await accepted({ pieces: [pieces[1]] })];
      const replica = await store(first, aggregate);
      const sent = await report(replica, ...ids.map((id, place) => claim(id, { proof: aggregate.proofs[place] })));
      const epoch = sent.blockNumber;
      for (const [place, id] of ids.entries()) {
        await expect(sent).to.emit(pins, "ReplicaBound").withArgs(id, replica.id, 0, 0);
        await expect(sent).to.emit(pins, "CompleteAggregatorRequest").withArgs(id, replica.dealId);
        const holding = [replica.id, aggregate.offsets[place], epoch, 0];
        expect(await pins.getSlots(id)).to.deep.equal([[epoch, epoch + TERM, 0, [holding]]]);
      }
    });

    it("is refused from anyone but the oracle, before it accepts, or for a shard that does not exist", async () => {
      const replica = await store(first);
      const id = await accepted();
      await fails(pins.connect(other).report(replica.id, "0x", [claim(id)]), "NotOracle").withArgs(oracle, other);
      await fails(report(replica, claim(await pin())), "WrongPhase");
      await fails(report(replica, claim(id, { shard: 1 })), "PieceMismatch");
      await fails(report(replica, claim(99)), "RequestUnknown");
    });

    it("is refused for another piece, or a tiny one with the same root", async () => {
      const id = await accepted();
      for (const piece of [somePiece(1), { ...PIECE, size: 128 }]) {
        await fails(report(await store(first, piece), claim(id)), "InvalidInclusionProof").withArgs(id);
      }
    });

    it("asks the chain anew, and is refused for a sector that has since failed", async () => {
      const [id, replica] = [await accepted(), await store(first)];
      await first.fault();
      await fails(report(replica, claim(id)), "ReplicaNotActive").withArgs(replica.id, State.Faulty);
      const misplaced = pins.connect(oracle).report(replica.id, "0x822020", [claim(id)]);
      await expect(misplaced).to.be.revertedWithCustomError(replicas, "WrongSectorLocation");
      await first.terminate();
      await fails(report(replica, claim(id)), "ReplicaNotActive").withArgs(replica.id, State.Ended);
    });

    it("passes over repeats, full requests and missed deadlines, and binds the rest", async () => {
      const deadline = (await actors.epoch()) + 50;
      const [full, late, fresh] = [await accepted(), await accepted({ deadline }), await accepted({ replicas: 2 })];
      await report(await store(first), claim(full));
      const replica = await store(second);
      await at(deadline + 1);
      const sent = report(replica, claim(full), claim(late), claim(fresh), claim(fresh));
      expect(await eventsOf(sent, pins, "ReplicaBound")).to.deep.equal([[fresh, replica.id, 0, 0]]);
    });
  });

  it("gives a provider one slot: its second deal takes over from its first", async () => {
    const id = await accepted({ replicas: 2 });
    const [older, newer] = [await store(first), await store(first)];
    await report(older, claim(id));
    await report(newer, claim(id));
    expect(await holders(id)).to.deep.equal([[newer.id], [0]]);
  });

  it("does not let a provider into a second slot by replacing another's replica", async () => {
    const id = await accepted({ replicas: 2 });
    const stored = [await store(first), await store(second)];
    for (const replica of stored) await report(replica, claim(id));
    await report(await store(first), claim(id, { replaces: stored[1].id }));
    await report(await store(second), claim(id, { replaces: stored[0].id }));
    await report(stored[1], claim(id, { replaces: stored[0].id }));
    expect(await holders(id)).to.deep.equal(stored.map((replica) => [replica.id]));
  });

  it("refills a lost slot after the deadline, keeps what it had proven and pays nothing for the gap", async () => {
    const id = await accepted({ deadline: (await actors.epoch()) + 50 });
    const [lost, spare] = [await store(first), await store(second)];
    const start = (await report(lost, claim(id))).blockNumber;
    await proveUntil(start + 1000, lost);
    await first.terminate();
    await replicas.check(lost.id, "0x");
    expect(await pins.copiesOf(id)).to.equal(0);

    await at(start + 3000);
    await report(spare, claim(id));
    await proveUntil(start + 3500, spare, lost);
    expect(await earned(id)).to.equal(pay(1500));
    expect((await pins.getSlots(id))[0].end).to.equal(start + TERM);
  });

  it("replaces a faulty replica only when told to, and then pays for one of the two", async () => {
    const id = await accepted();
    const [faulty, spare] = [await store(first), await store(second)];
    const start = (await report(faulty, claim(id))).blockNumber;
    await proveUntil(start + 100, faulty);
    await first.fault();
    await replicas.check(faulty.id, "0x");
    await report(spare, claim(id));
    expect(await holders(id)).to.deep.equal([[faulty.id]]);

    await at(start + 200);
    await report(spare, claim(id, { replaces: faulty.id }));
    await first.recover();
    await proveUntil(start + 900, faulty, spare);
    expect(await earned(id)).to.equal(pay(100 + 700));
  });

  it("takes a slot as vacant once its deal has run out, unchecked, and binds nothing after the term", async () => {
    const id = await accepted({ duration: 200 * DAY });
    const long = { duration: 400 * DAY };
    const [expired, spare, last] = [
      await store(first),
      await store(second, PIECE, long),
      await store(third, PIECE, long),
    ];
    const start = (await report(expired, claim(id))).blockNumber;
    await at(expired.end);
    await report(spare, claim(id));
    await at(start + 200 * DAY);
    await report(last, claim(id, { replaces: spare.id }));
    expect(await holders(id)).to.deep.equal([[spare.id]]);
  });

  it("counts a copy only while its last check is fresh and its term runs", async () => {
    const [id, replica] = [await accepted(), await store(first)];
    const start = (await report(replica, claim(id))).blockNumber;
    await actors.advance(PROOF_PERIOD);
    expect(await pins.copiesOf(id)).to.equal(1);
    await actors.advance(1);
    expect(await pins.copiesOf(id)).to.equal(0);
    await proveUntil(start + TERM - 1, replica);
    expect(await pins.copiesOf(id)).to.equal(1);
    await actors.advance(1);
    expect(await pins.copiesOf(id)).to.equal(0);
  });

  describe("with two shards", () => {
    const pieces = [PIECE, somePiece(1)];
    let id, shards;

    beforeEach(async () => {
      id = await accepted({ pieces });
      shards = [await store(first, pieces[0]), await store(second, pieces[1])];
      await report(shards[0], claim(id));
    });

    it("neither counts nor pays a slot until both are bound", async () => {
      await proveUntil((await actors.epoch()) + 500, ...shards);
      expect([await pins.copiesOf(id), await earned(id)]).to.deep.equal([0, 0]);
      await fails(report(shards[0], claim(id, { shard: 1 })), "InvalidInclusionProof");

      await actors.advance(300);
      const start = (await report(shards[1], claim(id, { shard: 1 }))).blockNumber;
      await proveUntil(start + 40, ...shards);
      expect([await pins.copiesOf(id), await earned(id)]).to.deep.equal([1, pay(40)]);
    });

    it("does not take a replacement of one for the other", async () => {
      await report(await store(third), claim(id, { replaces: shards[0].id }));
      expect((await pins.getSlots(id))[0].start).to.equal(0);
    });

    it("pays for the worse of the two", async () => {
      const start = (await report(shards[1], claim(id, { shard: 1 }))).blockNumber;
      await proveUntil(start + 70, ...shards);
      await second.fault();
      await proveUntil(start + 2 * DAY, ...shards);
      expect([await pins.copiesOf(id), await earned(id)]).to.deep.equal([0, pay(70)]);
    });
  });
});
