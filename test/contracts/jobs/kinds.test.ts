import { expect } from "chai";
import { encodeBytes32String, ZeroAddress, ZeroHash } from "ethers";
import { DAY } from "../../support/actors.ts";
import { AMPLE_GAS, ASK, CALLBACK_GAS, FEE, freshJobs, FROM_URL, PIN, pinParams, urlParams } from "../support/jobs.ts";
import { payloadCid } from "../support/pieces.ts";
import { claim, PAYLOAD, Phase, PIECE, RATE, TERM, world } from "../support/world.ts";

const { ethers, pins, oracle, funder, other, stranger, miners, at, store, report, accepted, proveUntil } = world;

describe("Jobs", () => {
  let steps, jobs;
  beforeEach(async () => ({ jobs } = steps = await freshJobs()));
  const refused = (call, error, by = jobs) => expect(call).to.be.revertedWithCustomError(by, error);

  it("need a provider with requests, an oracle and gas for callbacks", async () => {
    const deploy = (...args) => ethers.deployContract("HoldfastJobs", [...args, 0]);
    await refused(deploy(ZeroAddress, oracle, CALLBACK_GAS), "ZeroAddress");
    await refused(deploy(pins, ZeroAddress, CALLBACK_GAS), "ZeroAddress");
    await refused(deploy(pins, oracle, 0), "ZeroCallbackGas");
  });

  it("are refused at once if they could never be done", async () => {
    await refused(jobs.submit(ASK, PAYLOAD, { value: FEE - 1n }), "FeeNotCovered").withArgs(FEE, FEE - 1n);
    await refused(steps.submit(encodeBytes32String("other"), "0x"), "UnknownKind");
    await refused(steps.submit(PIN, pinParams()), "BudgetTooSmall", pins);
    await refused(steps.pinJob({ oracle: other.address }), "WrongOracle").withArgs(oracle, other);
    await refused(steps.submit(ASK, "0x0102"), "MalformedCid");
    await refused(steps.submit(FROM_URL, urlParams("")), "InvalidUrlLength").withArgs(0);
    await refused(steps.submit(FROM_URL, urlParams("x".repeat(2049))), "InvalidUrlLength").withArgs(2049);
    await refused(steps.submit(FROM_URL, urlParams("x", 17)), "InvalidReplicaCount");
    await refused(steps.submit(FROM_URL, urlParams("x", 1, 0)), "InvalidDuration");
    await refused(jobs.getJob(1), "JobUnknown");
    await refused(jobs.getDetails(1), "JobUnknown");
  });

  it("are declined only by the oracle, for the very job that it has seen, and before it accepts", async () => {
    const [id, twin] = [await steps.pinJob(), await steps.pinJob({}, 1n)];
    await refused(jobs.decline(id, await steps.digestOf(id), ""), "NotOracle").withArgs(oracle, stranger);
    await refused(jobs.connect(oracle).decline(id, await steps.digestOf(twin), ""), "DigestMismatch");
    await refused(steps.decline(id, "x".repeat(513)), "ReasonTooLong");
    await expect(steps.decline(id, "x".repeat(512)))
      .to.emit(jobs, "JobAnswered")
      .withArgs(id, false);
    expect((await pins.getRequest(await steps.requestOf(id))).phase).to.equal(Phase.Cancelled);

    await steps.accept(twin);
    await refused(steps.decline(twin), "WrongPhase", pins);
  });

  it("go to the provider's own oracle, which need not be the default one", async () => {
    const theirs = await ethers.deployContract("HoldfastJobs", [pins, other, CALLBACK_GAS, 0]);
    await theirs.submit(PIN, pinParams({ rate: 0n }));
    expect((await pins.getRequest(1)).terms.oracle).to.equal(other);
  });

  describe("to pin", () => {
    it("are answered by anyone, but only once every copy is proven", async () => {
      const id = await steps.pinJob({ replicas: 2, oracle: oracle.address });
      await refused(jobs.conclude(id), "NotDecided");
      await steps.serve(id, 1);
      await refused(jobs.conclude(id), "NotDecided");
      await steps.addCopy(id, miners[1]);
      await expect(jobs.conclude(id)).to.emit(jobs, "JobAnswered").withArgs(id, true);
      expect(await steps.answerOf(id)).to.deep.equal([PAYLOAD, 1n, 2n]);
    });

    it("cannot be failed early while a check is overdue", async () => {
      const id = await steps.pinJob();
      const [replica] = await steps.serve(id);
      await at(replica.enteredAt + 2 * DAY);
      await refused(jobs.conclude(id), "NotDecided");
    });

    it("are answered after the deadline with the copies that there are, or as failed", async () => {
      const deadline = (await world.actors.epoch()) + DAY;
      const [half, ignored] = [await steps.pinJob({ replicas: 2, deadline }), await steps.pinJob({ deadline })];
      await proveUntil(deadline - 1, ...(await steps.serve(half, 1)));
      await refused(jobs.conclude(ignored, AMPLE_GAS), "NotDecided");
      await jobs.conclude(half);
      await jobs.conclude(ignored);
      expect(await steps.answerOf(half)).to.deep.equal([PAYLOAD, 1n, 1n]);
      expect(await steps.answerOf(ignored)).to.equal("The deadline has passed, and no copy is alive.");
    });
  });

  describe("to store a URL", () => {
    const BUDGET = 2n * RATE * BigInt(TERM) + 5n;
    let id;
    beforeEach(async () => (id = await steps.submit(FROM_URL, urlParams(undefined, 2), BUDGET)));

    it("make their request when the oracle names the content, and then go on like a pin", async () => {
      await refused(jobs.conclude(id), "NotDecided");
      await expect(steps.nameContent(id)).to.emit(jobs, "JobRequested").withArgs(id, 1);
      const { terms, balance } = await pins.getRequest(1);
      expect([terms.rate, terms.pieces[0].root, balance]).to.deep.equal([RATE, PIECE.root, BUDGET]);
      expect(await steps.deadlineOf(id)).to.equal(terms.deadline);
      await steps.serve(id, 2);
      await jobs.conclude(id);
      expect(await steps.answerOf(id)).to.deep.equal([PAYLOAD, 1n, 2n]);
    });

    it("get their content from the oracle alone, and once", async () => {
      await refused(jobs.connect(funder).nameContent(id, await steps.digestOf(id), PAYLOAD, [PIECE]), "NotOracle");
      await refused(jobs.connect(oracle).nameContent(id, ZeroHash, PAYLOAD, [PIECE]), "DigestMismatch");
      await refused(steps.nameContent(await steps.submit(ASK, PAYLOAD, BUDGET)), "WrongKind");
      await steps.nameContent(id);
      await refused(steps.nameContent(id), "AlreadyRequested");
    });

    it("time out for anyone after three days", async () => {
      await at((await world.actors.epoch()) + 3 * DAY + 1);
      await refused(steps.nameContent(id), "DeadlinePassed");
      await jobs.conclude(id);
      expect(await steps.answerOf(id)).to.equal("The oracle did not respond by the deadline.");
    });
  });

  describe("to ask", () => {
    it("are answered yes by anyone who shows a live request to the oracle", async () => {
      const [id, requestId] = [await steps.submit(ASK, PAYLOAD), await accepted({ from: other })];
      await refused(jobs.conclude(id), "NotDecided");
      await refused(jobs.confirm(id, requestId), "NotEvidence");
      await report(await store(miners[0]), claim(requestId));
      await refused(jobs.confirm(await steps.pinJob(), requestId), "WrongKind");
      await jobs.confirm(id, requestId);
      expect(await steps.answerOf(id)).to.deep.equal([PAYLOAD, requestId, 1n]);
    });

    it("take no request for another CID, to another oracle, or whose copy is faulty", async () => {
      const id = await steps.submit(ASK, PAYLOAD);
      const replica = await store(miners[0]);
      const [unrelated, real] = [await accepted({ cid: payloadCid("other") }), await accepted()];
      await report(replica, claim(unrelated), claim(real));
      const selfMade = await world.pin({ oracle: other.address });
      await pins.connect(other).accept(selfMade, PAYLOAD, [PIECE]);
      await pins.connect(other).report(replica.id, "0x", [claim(selfMade)]);
      for (const requestId of [unrelated, selfMade]) {
        expect(await pins.copiesOf(requestId)).to.equal(1);
        await refused(jobs.confirm(id, requestId), "NotEvidence").withArgs(requestId);
      }

      await miners[0].fault(replica.sector);
      await world.replicas.check(replica.id, "0x");
      await refused(jobs.confirm(id, real), "NotEvidence");
    });
  });
});
