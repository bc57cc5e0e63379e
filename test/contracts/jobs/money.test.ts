import { expect } from "chai";
import { ZeroAddress } from "ethers";
import { DAY } from "../../support/actors.ts";
import { AMPLE_GAS, ASK, FEE, freshJobs, FROM_URL, paidBy, urlParams } from "../support/jobs.ts";
import { PAYLOAD, pinCost, pinTerms, RATE, TERM, world } from "../support/world.ts";

const { ethers, pins, oracle, funder, other, stranger, at, proveUntil, balanceOf, earned } = world;
const COST = pinCost(pinTerms());

describe("Jobs: money", () => {
  let steps, jobs;
  beforeEach(async () => ({ jobs } = steps = await freshJobs()));

  const refund = (id, from = funder) => paidBy((recipient) => jobs.connect(from).refund(id, recipient));
  const cancel = (id, from = funder) => paidBy((recipient) => jobs.connect(from).cancel(id, recipient, AMPLE_GAS));
  const fees = (from) => paidBy((recipient) => jobs.connect(from).withdrawFees(recipient));
  const expectEmpty = async () => expect([await balanceOf(jobs), await balanceOf(pins)]).to.deep.equal([0n, 0n]);

  const KINDS = {
    pin: () => steps.pinJob(),
    url: () => steps.submit(FROM_URL, urlParams(), COST),
    ask: () => steps.submit(ASK, PAYLOAD, COST),
  };
  for (const [kind, submit] of Object.entries(KINDS)) {
    it(`all comes back from a cancelled ${kind} job`, async () => {
      const id = await submit();
      expect(await refund(id)).to.equal(0);
      expect(await cancel(id)).to.equal(COST + FEE);
      expect(await steps.answerOf(id)).to.equal("The consumer cancelled the job.");
      await expectEmpty();
    });

    it(`all but the fee comes back from a declined or ignored ${kind} job`, async () => {
      const [declined, ignored] = [await submit(), await submit()];
      await steps.decline(declined);
      await at((await steps.deadlineOf(ignored)) + 1);
      await jobs.conclude(ignored);
      for (const id of [declined, ignored]) expect([await refund(id), await refund(id)]).to.deep.equal([COST, 0n]);
      expect([await fees(oracle), await fees(stranger), await fees(oracle)]).to.deep.equal([FEE, FEE, 0n]);
      await expectEmpty();
    });
  }

  it("stays committed once the oracle accepts, and what is not earned comes back later", async () => {
    const id = await steps.pinJob({}, 99n);
    const [replica] = await steps.serve(id);
    await expect(cancel(id)).to.be.revertedWithCustomError(pins, "WrongPhase");
    expect(await refund(id)).to.equal(99);
    await jobs.conclude(id);

    const [{ start }] = await pins.getSlots(1);
    await proveUntil(Number(start) + DAY, replica);
    await at(Number(start) + TERM + 2 * DAY);
    expect(await refund(id)).to.equal(RATE * BigInt(TERM - DAY));
    expect(await earned(1)).to.equal(RATE * BigInt(DAY));
    expect(await balanceOf(jobs)).to.equal(FEE);
  });

  it("pays the oracle for naming a URL's content, whoever cancels or answers afterwards", async () => {
    const [cancelled, answered] = [await KINDS.url(), await KINDS.url()];
    for (const id of [cancelled, answered]) await steps.nameContent(id);
    expect(await cancel(cancelled)).to.equal(COST);
    await steps.serve(answered);
    await jobs.conclude(answered);
    expect([await fees(oracle), await fees(stranger)]).to.deep.equal([2n * FEE, 0n]);
  });

  it("is the consumer's alone, even against one who is shown its request as evidence", async () => {
    const id = await steps.pinJob({}, 99n);
    for (const take of [refund, cancel]) {
      await expect(take(id, other)).to.be.revertedWithCustomError(jobs, "NotConsumer").withArgs(funder, other);
    }
    await steps.serve(id);
    const question = await steps.submit(ASK, PAYLOAD, 0n, other);
    await jobs.confirm(question, await steps.requestOf(id));
    expect([await refund(question, other), await refund(id)]).to.deep.equal([0n, 99n]);
  });

  it("is paid once to a recipient that asks again from within the payment", async () => {
    const wallet = await ethers.deployContract("Wallet");
    const call = (name, ...args) => jobs.interface.encodeFunctionData(name, args);
    await KINDS.ask();
    await wallet.execute(jobs, call("submit", ASK, PAYLOAD), { value: FEE + COST });
    await at((await steps.deadlineOf(2)) + 1);
    await wallet.execute(jobs, call("conclude", 2));
    for (const take of [call("refund", 2, wallet.target), call("withdrawFees", wallet.target)]) {
      await wallet.callOnPayment(jobs, take);
      await wallet.execute(jobs, take);
    }
    expect([await wallet.callbacks(), await balanceOf(wallet)]).to.deep.equal([2n, FEE + COST]);
  });

  it("is not sent where it would be lost, nor taken without a job", async () => {
    const id = await KINDS.pin();
    for (const recipient of [ZeroAddress, jobs.target]) {
      await expect(jobs.connect(funder).cancel(id, recipient)).to.be.revertedWithCustomError(jobs, "InvalidRecipient");
    }
    const gift = stranger.sendTransaction({ to: jobs, value: 1 });
    await expect(gift).to.be.revertedWithCustomError(jobs, "UnexpectedPayment");
  });
});
