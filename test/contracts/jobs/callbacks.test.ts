import { expect } from "chai";
import { hexlify, toUtf8Bytes } from "ethers";
import { rejection } from "../../support/helpers.ts";
import { ASK, CALLBACK_GAS, deployJobs, FEE, freshJobs, JobStatus, PIN, paidBy, pinParams } from "../support/jobs.ts";
import { eventsOf, payee, PAYLOAD, pinCost, pinTerms, world } from "../support/world.ts";

const { ethers, pins, oracle, stranger, balanceOf } = world;
const Habit = { None: 0, Revert: 1, BurnGas: 2, ReturnBomb: 3, RevertBomb: 4, Reenter: 5 };
const COST = pinCost(pinTerms());

describe("Jobs: callbacks", () => {
  let steps, jobs, consumer;
  beforeEach(async () => {
    steps = await freshJobs();
    jobs = steps.jobs;
    consumer = await ethers.deployContract("UnrulyConsumer");
    await consumer.send(jobs, PIN, pinParams(), { value: FEE + COST });
  });

  const statusOf = async (id) => (await jobs.getJob(id)).status;
  const gasOf = async (transaction) => (await (await transaction).wait()).gasUsed;
  const call = (name, ...args) => jobs.interface.encodeFunctionData(name, args);

  it("reach the consumer once, with the answer and no more than the bound on gas", async () => {
    const [heard] = await eventsOf(steps.decline(1, "Too big."), consumer, "Heard");
    expect(heard.slice(0, 3)).to.deep.equal([1n, false, hexlify(toUtf8Bytes("Too big."))]);
    expect(heard.gasLeft).to.be.within(CALLBACK_GAS * 0.95, CALLBACK_GAS);
    await expect(jobs.deliver(1))
      .to.be.revertedWithCustomError(jobs, "WrongStatus")
      .withArgs(JobStatus.Answered, JobStatus.Delivered);
    await expect(steps.decline(1)).to.be.revertedWithCustomError(jobs, "WrongStatus");
  });

  it("are not taken from a stranger, for a job never sent, or twice", async () => {
    await expect(consumer.onJobAnswered(1, true, "0x"))
      .to.be.revertedWithCustomError(consumer, "UnexpectedAnswer")
      .withArgs(stranger, 1);
    await expect(jobs.deliver(1)).to.be.revertedWithCustomError(jobs, "WrongStatus");

    await steps.decline(1);
    const provider = await ethers.getImpersonatedSigner(jobs.target);
    for (const id of [1, 2]) {
      await expect(consumer.connect(provider).onJobAnswered.staticCall(id, true, "0x"))
        .to.be.revertedWithCustomError(consumer, "UnexpectedAnswer")
        .withArgs(jobs, id);
    }
  });

  it("are told apart when two providers use the same ID", async () => {
    const second = await deployJobs();
    await consumer.send(second, ASK, PAYLOAD, { value: FEE });
    const declined = second.connect(oracle).decline(1, (await second.getJob(1)).digest, "");
    await expect(declined).to.emit(second, "JobDelivered");
    await expect(steps.decline(1)).to.emit(jobs, "JobDelivered");
  });

  for (const habit of ["Revert", "BurnGas", "RevertBomb"]) {
    it(`that fail by ${habit} change nothing else, and anyone can deliver them later`, async () => {
      await consumer.behave(Habit[habit], "0x");
      await steps.serve(1);
      await expect(jobs.connect(oracle).conclude(1)).to.emit(jobs, "CallbackFailed").withArgs(1);
      expect(await statusOf(1)).to.equal(JobStatus.Answered);
      expect(await steps.answerOf(1)).to.deep.equal([PAYLOAD, 1n, 1n]);
      expect(await pins.copiesOf(1)).to.equal(1);
      expect(await jobs.deliver.staticCall(1)).to.equal(false);
      expect(await gasOf(jobs.deliver(1))).to.be.below(CALLBACK_GAS + 100_000);

      await consumer.behave(Habit.None, "0x");
      await expect(jobs.deliver(1)).to.emit(consumer, "Heard");
      expect(await statusOf(1)).to.equal(JobStatus.Delivered);
      expect([await jobs.feesOf(oracle), await jobs.feesOf(stranger)]).to.deep.equal([FEE, 0n]);
    });
  }

  it("cost their caller nothing for what they return", async () => {
    await consumer.behave(Habit.Revert, "0x");
    await steps.decline(1);
    await consumer.behave(Habit.ReturnBomb, "0x");
    expect(await gasOf(jobs.deliver(1))).to.be.within(CALLBACK_GAS * 0.7, CALLBACK_GAS);
    expect(await statusOf(1)).to.equal(JobStatus.Delivered);
  });

  it("cannot be starved: with too little gas the whole answer runs out of it", async () => {
    await steps.serve(1);
    const error = await rejection(jobs.conclude(1, { gasLimit: CALLBACK_GAS * 1.25 }));
    expect(error.message).to.match(/out of gas/i);
    expect(await statusOf(1)).to.equal(JobStatus.Pending);
    expect(await jobs.feesOf(stranger)).to.equal(0);
  });

  it("cannot have their job delivered, answered or cancelled again from within", async () => {
    for (const [name, ...rest] of [["deliver"], ["conclude"], ["cancel", stranger.address]]) {
      await consumer.send(jobs, ASK, PAYLOAD, { value: FEE });
      const id = await jobs.jobCount();
      await consumer.behave(Habit.Reenter, call(name, id, ...rest));
      const [{ success, result }] = await eventsOf(steps.decline(id), consumer, "Reentered");
      expect([success, jobs.interface.parseError(result).name]).to.deep.equal([false, "WrongStatus"]);
    }
  });

  it("can take a refund in the middle of a cancellation, but not a second one", async () => {
    await steps.submit(ASK, PAYLOAD, COST);
    await consumer.behave(Habit.Reenter, call("refund", 1, payee("inner")));
    expect(await paidBy((recipient) => consumer.execute(jobs, call("cancel", 1, recipient)))).to.equal(0);
    expect(await balanceOf(payee("inner"))).to.equal(COST + FEE);
    expect(await balanceOf(jobs)).to.equal(COST + FEE);
  });

  it("do not stand in the way of a refund to another recipient, if the consumer takes no payments", async () => {
    await consumer.behave(Habit.BurnGas, "0x");
    await steps.decline(1);
    await expect(consumer.execute(jobs, call("refund", 1, consumer.target))).to.revert(ethers);
    expect(await paidBy((recipient) => consumer.execute(jobs, call("refund", 1, recipient)))).to.equal(COST);
  });
});
