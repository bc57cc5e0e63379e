/** What docs/trust-model.md says that a DAO and a job leave possible, and where it stops. */
import { expect } from "chai";
import { DAY } from "../support/actors.ts";
import { ann, atTime, ben, cat, COST, dan, daoTerms, FIL, freshDao, State, TREASURY } from "./dao/support.ts";
import { bind, fill, reserve, topUp } from "./support/bounties.ts";
import { AMPLE_GAS, FEE, freshJobs, JobStatus, PIN, pinParams } from "./support/jobs.ts";
import { claim, PAYLOAD, PIECE, world } from "./support/world.ts";

const { ethers, actors, bounties, pins, replicas, miners, oracle, other, stranger, store, report } = world;
const CONTENT = { cid: PAYLOAD, size: 1500 };

describe("Trust model: a DAO", () => {
  it("loses its treasury to a quorum that votes at the last moment, unless as many have voted against", async () => {
    const members = [ann, ben, cat, dan, other];
    const { dao, pay, vote, close } = await freshDao({ members });
    const [opposed, overlooked] = [await pay(ann, TREASURY), await pay(ann, TREASURY)];
    await vote(opposed, [], [cat, dan]);
    await vote(opposed, [ann, ben]);
    await atTime((await dao.getProposal(overlooked)).expiresAt - 2n);
    await vote(overlooked, [ann, ben]);
    await dao.execute(await close(overlooked));
    expect([await dao.stateOf(opposed), await dao.owed(FIL, ann)]).to.deep.equal([BigInt(State.Failed), TREASURY]);
  });

  it("is bound by a proposal that was open when it expelled a voter and raised the quorum", async () => {
    const { dao, seat, amend, pay, pass, vote, close } = await freshDao({ members: [ann, ben, cat, dan] });
    const defences = [await seat(ann, false), await amend({ quorum: 3 })];
    await pass(...defences);
    const id = await pay(ann, TREASURY);
    for (const defence of defences) await dao.execute(defence);
    await vote(id, [ann, ben]);
    expect(await dao.stateOf(await close(id))).to.equal(State.Passed);
  });

  it("decides nothing, not even on members, while too few vote", async () => {
    const { dao, propose, vote, close } = await freshDao({ quorum: 3 });
    const removal = ["proposeMembership", [cat, false, ""]];
    const [byMember, byStranger] = [await propose(...removal, ann), await propose(...removal)];
    await vote(byMember, [ben]);
    await vote(byStranger, [ann, ben]);
    await close(byStranger);
    for (const id of [byMember, byStranger]) expect(await dao.stateOf(id)).to.equal(State.Failed);
  });

  it("counts a vote for whichever proposal has its ID after a reorg", async () => {
    const { dao, keep, pay } = await freshDao();
    const fork = await ethers.provider.send("evm_snapshot", []);
    const ballot = await dao.voteCIDProposal.populateTransaction(await keep(), true);
    await ethers.provider.send("evm_revert", [fork]);
    const withdrawal = await pay(stranger, TREASURY);
    await ann.sendTransaction(ballot);
    expect((await dao.getProposal(withdrawal)).upvotes).to.equal(1);
  });

  it("lets whoever executes choose between rivals that have both passed", async () => {
    const { dao, amend, pass } = await freshDao();
    const [earlier, later] = [await amend({ replicas: 2 }), await amend({ replicas: 3 })];
    await pass(earlier, later);
    await dao.execute(earlier);
    expect(await dao.stateOf(later)).to.equal(State.Superseded);
  });

  it("goes on paying a provider that claims just before a removal", async () => {
    const { dao, keep, drop, enact, pass } = await freshDao({ baseRate: daoTerms().maxRate });
    await enact(keep());
    const removal = await pass(await drop());
    const reserved = await reserve(1, miners[0], { maxTerm: 1000 * DAY });
    await dao.execute(removal);
    await bind(reserved);
    expect(await dao.treasury(FIL)).to.equal(TREASURY - COST);
  });

  it("pays twice for one copy if a renewal needs a new bounty, but no more than was voted", async () => {
    const { dao, keep, amend, enact, storageOf } = await freshDao();
    await enact(keep());
    const held = await fill(1, miners[0]);
    await topUp(1, miners[0].worker, COST / 100n);
    await enact(amend({ baseRate: daoTerms().maxRate }));
    const replica = await store(miners[0], PIECE, { duration: 200 * DAY });
    const again = await bind(await reserve(await storageOf(await enact(keep())), miners[0]), replica);
    await world.proveUntil((await actors.epoch()) + DAY, held.replica, replica);
    for (const { id, bountyId } of [held, again]) {
      await bounties.settle(bountyId);
      expect((await bounties.getClaim(id)).paidEpochs).to.be.at.least(DAY);
    }
    expect(again.bountyId).to.equal(2);
    expect(await dao.treasury(FIL)).to.be.at.least(TREASURY - 2n * COST);
  });

  it("does the same if the oracle has left a slot of the old request empty", async () => {
    const { keep, enact, storageOf } = await freshDao({ replicas: 2 });
    await enact(keep(CONTENT));
    await pins.connect(oracle).accept(1, PAYLOAD, [PIECE]);
    const replica = await store(miners[0]);
    await report(replica, claim(1));
    await actors.advance(22 * DAY);
    const second = await storageOf(await enact(keep(CONTENT)));
    await pins.connect(oracle).accept(second, PAYLOAD, [PIECE]);
    await report(replica, claim(second));
    expect([second, await pins.copiesOf(1), await pins.copiesOf(second)]).to.deep.equal([2n, 1n, 1n]);
  });

  it("pays for a payload by the size in its proposal, whatever the oracle stores", async () => {
    const { dao, keep, enact } = await freshDao();
    const { amount } = await dao.getProposal(await enact(keep({ ...CONTENT, size: 1000 * CONTENT.size })));
    await pins.connect(oracle).accept(1, PAYLOAD, [PIECE]);
    await dao.reclaim(1);
    expect((await pins.getRequest(1)).balance)
      .to.equal(amount)
      .and.be.above(500n * COST);
  });

  it("cannot take back a withdrawal for an account that can neither call nor be paid", async () => {
    const { dao, pay, enact } = await freshDao();
    await enact(pay(replicas, TREASURY));
    await expect(dao.connect(ann).collect(FIL, replicas, replicas)).to.revert(ethers);
    expect([await dao.treasury(FIL), await dao.owed(FIL, replicas)]).to.deep.equal([0n, TREASURY]);
  });
});

describe("Trust model: a job", () => {
  it("fails for good if it is concluded past its deadline while a check is overdue, and its request runs on", async () => {
    const { jobs, pinJob, serve, answerOf } = await freshJobs();
    const id = await pinJob({ deadline: (await actors.epoch()) + DAY });
    const [replica] = await serve(id);
    await actors.advance(2 * DAY);
    await jobs.conclude(id, AMPLE_GAS);
    await replicas.check(replica.id, "0x");
    expect(await answerOf(id)).to.equal("The deadline has passed, and no copy is alive.");
    expect(await pins.copiesOf(1)).to.equal(1);
  });

  it("is delivered as it was answered, however late", async () => {
    const { jobs, serve } = await freshJobs();
    const consumer = await ethers.deployContract("UnrulyConsumer");
    const Habit = { None: 0, Revert: 1 };
    await consumer.send(jobs, PIN, pinParams({ rate: 0n }), { value: FEE });
    await consumer.behave(Habit.Revert, "0x");
    await serve(1);
    await jobs.conclude(1, AMPLE_GAS);
    await consumer.behave(Habit.None, "0x");
    await actors.advance(100 * DAY);
    await jobs.deliver(1, AMPLE_GAS);
    const { status, success } = await jobs.getJob(1);
    expect([status, success, await pins.copiesOf(1)]).to.deep.equal([BigInt(JobStatus.Delivered), true, 0n]);
  });
});
