import { expect } from "chai";
import { ZeroAddress } from "ethers";
import { DAY } from "../../support/actors.ts";
import { verifierData, WHOLE } from "../support/pieces.ts";
import { claim, payee, PIECE, pinTerms, PROOF_PERIOD, RATE, resetWorld, TERM, world } from "../support/world.ts";

const { ethers, actors, miners, pins, replicas, funder, other, oracle, stranger, balanceOf } = world;
const { seal, store, pin, accepted, report, at, proveUntil, refunded, earned } = world;
const [first, second] = miners;

const fails = (call, error) => expect(call).to.be.revertedWithCustomError(pins, error);
const pay = (epochs) => RATE * BigInt(epochs);
const topUp = (id, value, from = other) => pins.connect(from).topUp(id, { value });
const ends = async (id) => (await pins.getSlots(id)).map((slot) => slot.end);

/** An accepted request whose first slot has just started. */
async function running(changes = {}) {
  const replica = await store(first);
  const id = await accepted(changes);
  return { id, replica, start: (await report(replica, claim(id))).blockNumber };
}

describe("PinningRequests: money", () => {
  beforeEach(resetWorld);

  describe("earnings", () => {
    it("come from proven epochs only, and go to the oracle only", async () => {
      const { id, replica, start } = await running();
      await actors.advance(500);
      expect(await earned(id)).to.equal(0);
      await proveUntil(start + 700, replica);
      await expect(pins.settle(id)).to.emit(pins, "SlotPaid").withArgs(id, 0, 700, pay(700));
      await expect(pins.settle(id)).not.to.emit(pins, "SlotPaid");

      const recipient = payee("oracle");
      for (const caller of [funder, stranger]) await pins.connect(caller).withdraw(recipient);
      expect(await balanceOf(recipient)).to.equal(0);
      const withdraw = () => pins.connect(oracle).withdraw(recipient);
      await expect(withdraw()).to.emit(pins, "EarningsWithdrawn").withArgs(oracle, recipient, pay(700));
      await withdraw();
      expect(await balanceOf(recipient)).to.equal(pay(700));
    });

    it("leave out what was proven before the binding and after the term, however late the settlement", async () => {
      const replica = await store(first);
      await proveUntil(replica.enteredAt + DAY, replica);
      const id = await accepted({ value: 2n * pay(TERM) });
      await actors.advance(900);
      const start = (await report(replica, claim(id))).blockNumber;
      await at(start + 3 * DAY);
      await replicas.check(replica.id, "0x");
      await proveUntil(start + TERM + 4 * DAY, replica);
      expect(await earned(id)).to.equal(pay(TERM - 2 * DAY));
    });

    it("grow for every request in a replica with one check", async () => {
      const replica = await store(first);
      const ids = [await accepted(), await accepted({ rate: 5n })];
      const start = (await report(replica, ...ids.map((id) => claim(id)))).blockNumber;
      await proveUntil(start + 100, replica);
      await pins.settle(ids[0]);
      expect(await earned(ids[1])).to.equal(pay(100) + 500n);
    });
  });

  describe("a refund", () => {
    it("gives only the surplus while the oracle may still serve, and only to whoever paid", async () => {
      const id = await pin({ value: pay(TERM) + 42n });
      expect(await refunded(id, stranger)).to.equal(0);
      await expect(pins.connect(funder).refund(id, other)).to.emit(pins, "Refunded").withArgs(id, funder, other, 42);
      expect(await refunded(id)).to.equal(0);
    });

    for (const [what, make] of Object.entries({ "never accepted": pin, "accepted and never served": accepted })) {
      it(`gives everything after the deadline of a request that was ${what}`, async () => {
        const deadline = (await actors.epoch()) + 50;
        const id = await make({ deadline, replicas: 3 });
        await at(deadline);
        expect(await refunded(id)).to.equal(0);
        expect(await refunded(id)).to.equal(3n * pay(TERM));
      });
    }

    it("gives an empty slot's part and leaves the filled slot's", async () => {
      const deadline = (await actors.epoch()) + 50;
      const { id, replica, start } = await running({ deadline, replicas: 2 });
      await at(deadline + 1);
      expect(await refunded(id)).to.equal(pay(TERM));
      await proveUntil(start + TERM, replica);
      expect([await earned(id), await refunded(id)]).to.deep.equal([pay(TERM), 0]);
    });

    it("gives the epochs that no check can reach any more, and never one that it can", async () => {
      const { id, replica, start } = await running();
      await at(start + PROOF_PERIOD);
      expect(await refunded(id)).to.equal(0);
      await at(start + TERM + 10);
      expect(await refunded(id)).to.equal(pay(TERM - PROOF_PERIOD + 10));
      await replicas.check(replica.id, "0x");
      expect(await earned(id)).to.equal(pay(PROOF_PERIOD - 11));
      await at(start + TERM + PROOF_PERIOD);
      expect(await refunded(id)).to.equal(pay(1));
      expect((await pins.getRequest(id)).balance).to.equal(0);
    });

    it("settles first, so it cannot take what was proven", async () => {
      const { id, replica, start } = await running();
      await proveUntil(start + 300, replica);
      await actors.advance(2 * TERM);
      expect(await refunded(id)).to.equal(pay(TERM - 300));
      expect(await pins.earningsOf(oracle)).to.equal(pay(300));
    });
  });

  describe("a neglected slot", () => {
    const duration = 170 * DAY;
    const repairThreshold = 2 * DAY;
    const grace = PROOF_PERIOD + repairThreshold + 30 * DAY;
    const refund = (id, from = funder) => pins.connect(from).refund(id, payee("neglect"));

    it("can be ended by the requester alone, once the time for a repair is over", async () => {
      const { id, replica, start } = await running({ duration, repairThreshold });
      await proveUntil(start + 100, replica);
      await at(start + 100 + grace);
      await expect(refund(id)).not.to.emit(pins, "SlotAbandoned");
      await expect(refund(id, other)).not.to.emit(pins, "SlotAbandoned");
      await expect(refund(id)).to.emit(pins, "SlotAbandoned").withArgs(id, 0);

      await report(await store(second), claim(id, { replaces: replica.id }));
      expect(await pins.copiesOf(id)).to.equal(0);
      await actors.advance(PROOF_PERIOD);
      await replicas.check(replica.id, "0x");
      await refund(id);
      expect(await balanceOf(payee("neglect"))).to.equal(pay(duration - 100));
    });

    it("gets the whole time for a repair from its binding, though its replica has proven nothing yet", async () => {
      await actors.advance(2 * grace);
      const { dealId, miner } = await seal(first);
      const id = await accepted({ duration, repairThreshold });
      const start = (await pins.connect(oracle).complete(id, dealId, miner.id, WHOLE, verifierData(PIECE))).blockNumber;
      await at(start + grace);
      await expect(refund(id)).not.to.emit(pins, "SlotAbandoned");
      await expect(refund(id)).to.emit(pins, "SlotAbandoned");
    });
  });

  describe("a top-up", () => {
    it("lengthens every slot's term, and the oracle can earn all of it", async () => {
      const { id, replica, start } = await running({ replicas: 2 });
      await expect(topUp(id, 2n * pay(DAY)))
        .to.emit(pins, "ToppedUp")
        .withArgs(id, other, 2n * pay(DAY), TERM + DAY);
      const late = await store(second);
      const lateStart = (await report(late, claim(id))).blockNumber;
      expect(await ends(id)).to.deep.equal([start + TERM + DAY, lateStart + TERM + DAY]);
      await proveUntil(lateStart + TERM + DAY, replica, late);
      expect(await earned(id)).to.equal(await balanceOf(pins));
    });

    it("is refunded pro rata, with no part in the surplus or the earnings before it", async () => {
      const { id, replica, start } = await running({ value: pay(TERM) + 999n });
      await proveUntil(start + TERM / 2, replica);
      await topUp(id, pay((3 * TERM) / 2));
      await proveUntil(start + TERM, replica);
      await actors.advance(3 * TERM);
      const unspent = pay((3 * TERM) / 2);
      expect(await refunded(id, other)).to.equal((unspent * 3n) / 4n);
      expect(await refunded(id)).to.equal(unspent / 4n + 999n);
    });

    it("buys time only for slots that can use it, so none of it goes to the requester", async () => {
      const deadline = (await actors.epoch()) + 50;
      const { id, start } = await running({ deadline, replicas: 4 });
      await at(deadline + 1);
      await topUp(id, pay(TERM));
      expect(await ends(id)).to.deep.equal([start + 2 * TERM, 0, 0, 0]);
      expect([await refunded(id), await refunded(id, other)]).to.deep.equal([3n * pay(TERM), 0]);
    });

    it("does not revive a slot that is over and pay it for the past", async () => {
      const { id, replica, start } = await running({ replicas: 2 });
      await proveUntil(start + TERM + 3 * DAY, replica);
      await topUp(id, 2n * pay(3 * DAY));
      expect(await earned(id)).to.equal(pay(TERM));
      expect((await ends(id))[0]).to.equal(start + TERM);
    });

    it("is refused for a request that is not accepted, free or over", async () => {
      await fails(topUp(await pin(), pay(1)), "WrongPhase");
      await fails(topUp(await accepted({ rate: 0n, value: 5n }), 1n), "NothingToExtend");
      const { id, start } = await running();
      await at(start + TERM);
      await fails(topUp(id, pay(TERM)), "NothingToExtend");
    });

    it("is refused if it buys less than an epoch or more than a century", async () => {
      const id = await accepted({ replicas: 2 });
      await fails(topUp(id, pay(2) - 1n), "BudgetTooSmall").withArgs(pay(2), pay(2) - 1n);
      await fails(topUp(id, 2n * pay(36_500 * DAY)), "InvalidDuration");
    });

    it("keeps working when it comes at the last moment, time after time", async () => {
      const { id, replica, start } = await running({ duration: 1000 });
      for (let round = 1; round <= 40; round++) {
        await proveUntil(start + round * 1000 - 2, replica);
        await topUp(id, pay(1000), round % 2 ? other : funder);
      }
      await proveUntil(start + 41_000, replica);
      expect(await earned(id)).to.equal(await balanceOf(pins));
    });
  });

  describe("a recipient", () => {
    let wallet;
    const encoded = (name, ...args) => pins.interface.encodeFunctionData(name, args);

    beforeEach(async () => {
      wallet = await ethers.deployContract("Wallet");
      // Money that a second payment could be taken from.
      await pin({ from: other, value: pay(10 * TERM) });
    });

    it("that refuses, or is nobody, loses nothing and blocks nobody", async () => {
      const { id, replica, start } = await running({ value: pay(TERM) + 42n });
      await proveUntil(start + 100, replica);
      await pins.settle(id);
      await wallet.refusePayments();
      await expect(pins.connect(funder).refund(id, wallet)).to.be.revertedWithCustomError(wallet, "Refused");
      await expect(pins.connect(oracle).withdraw(wallet)).to.be.revertedWithCustomError(wallet, "Refused");
      await fails(pins.connect(funder).refund(id, ZeroAddress), "ZeroAddress");
      await expect(pins.connect(oracle).withdraw(pins)).to.revert(ethers);
      expect([await refunded(id), await earned(id)]).to.deep.equal([42, pay(100)]);
    });

    it("that calls back in during a cancellation is refunded once", async () => {
      await wallet.execute(pins, encoded("pin", pinTerms()), { value: pay(TERM) });
      await wallet.callOnPayment(pins, encoded("refund", 2, wallet.target));
      await wallet.execute(pins, encoded("cancel", 2, wallet.target));
      expect([await wallet.callbacks(), await balanceOf(wallet)]).to.deep.equal([1, pay(TERM)]);
    });

    it("that calls back in during a withdrawal is paid once", async () => {
      const [id, replica] = [await pin({ oracle: wallet.target }), await store(first)];
      await wallet.execute(pins, encoded("accept", id, pinTerms().cid, pinTerms().pieces));
      const { blockNumber } = await wallet.execute(pins, encoded("report", replica.id, "0x", [claim(id)]));
      await proveUntil(blockNumber + 100, replica);
      await pins.settle(id);
      await wallet.callOnPayment(pins, encoded("withdraw", wallet.target));
      await wallet.execute(pins, encoded("withdraw", wallet.target));
      expect([await wallet.callbacks(), await balanceOf(wallet)]).to.deep.equal([1, pay(100)]);
    });
  });
});
