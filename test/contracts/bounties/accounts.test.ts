import { expect } from "chai";
import { ZeroAddress } from "ethers";
import { actorId, maskedAddress } from "../../support/actors.ts";
import {
  bind,
  cancel,
  clearAt,
  create,
  fails,
  fill,
  quit,
  reserve,
  takeBack,
  topUp,
  tryClaim,
} from "../support/bounties.ts";
import { bidOf, BOND, bountyTerms, BUDGET, cost } from "../support/bounty-terms.ts";
import { payee, PIECE, resetWorld, world } from "../support/world.ts";

const { ethers, actors, miners, bounties, other, stranger, spares, balanceOf } = world;
const [first, second] = miners;
const [operator, control] = spares;
const as = (account) => bounties.connect(account);
const encode = (name, ...args) => bounties.interface.encodeFunctionData(name, args);

async function earn(id, miner) {
  const claim = await fill(id, miner);
  await clearAt(claim.boundAt + 1000, claim);
  return cost(claim.rate, 1000);
}

describe("ReplicaBounties: accounts", () => {
  let id;

  beforeEach(async () => {
    await resetWorld();
    id = await create({ replicas: 2 });
  });

  describe("who acts for a miner", () => {
    it("is its owner, its worker or a control address, be that a 0x account or a native one", async () => {
      const miner = await actors.createMiner({ controls: [control] });
      for (const account of [miner.owner, miner.worker, control, maskedAddress(actorId(control))]) {
        expect(await bounties.actsFor(miner.id, account)).to.equal(true);
      }
      for (const account of [stranger, first.worker, ZeroAddress]) {
        expect(await bounties.actsFor(miner.id, account)).to.equal(false);
      }
    });

    it("is nobody if the actor is no miner", async () => {
      for (const provider of [0, actorId(first.owner)]) {
        await fails(tryClaim(id, { id: provider }, { from: first.owner }), "NotAMiner").withArgs(provider);
      }
    });

    it("is also its named operator, which gets its own bond back but cannot redirect anything", async () => {
      await fails(as(operator).setOperator(first.id, operator), "NotActingFor");
      await as(first.worker).setOperator(first.id, operator);
      await fails(tryClaim(id, second, { from: operator }), "NotActingFor");
      await fails(as(operator).setOperator(first.id, stranger), "NotActingFor");
      await fails(as(operator).setPayee(first.id, operator), "NotMinerOwner");
      const claim = await bind(await reserve(id, first, { from: operator }), undefined, { from: operator });
      await clearAt(claim.termEnd, claim);
      expect([await bounties.bondsOf(operator), await bounties.bondsOf(first.worker)]).to.deep.equal([BOND, 0]);
    });

    it("is no longer an operator that is dismissed, or whose sponsor is cut off", async () => {
      const miner = await actors.createMiner({ controls: [control] });
      await as(control).setOperator(miner.id, operator);
      expect(await bounties.actsFor(miner.id, operator)).to.equal(true);
      await miner.setControls([]);
      expect(await bounties.actsFor(miner.id, operator)).to.equal(false);
      await as(miner.owner).setOperator(miner.id, operator);
      await as(miner.worker).setOperator(miner.id, ZeroAddress);
      expect(await bounties.actsFor(miner.id, operator)).to.equal(false);
    });
  });

  describe("earnings", () => {
    it("go to the owner, whoever of the miner's keys asks", async () => {
      const amount = await earn(id, first);
      await fails(bounties.withdrawEarnings(first.id), "NotActingFor");
      await expect(as(first.worker).withdrawEarnings(first.id)).to.changeEtherBalance(ethers, first.owner, amount);
      await expect(as(first.worker).withdrawEarnings(first.id)).to.changeEtherBalance(ethers, first.owner, 0);
    });

    it("go to a payee that the owner names, until the miner has a new owner", async () => {
      const miner = await actors.createMiner();
      await fails(as(miner.worker).setPayee(miner.id, other), "NotMinerOwner");
      await as(miner.owner).setPayee(miner.id, other);
      const amount = await earn(id, miner);
      await expect(as(other).withdrawEarnings(miner.id)).to.changeEtherBalance(ethers, other, amount);
      await miner.setOwner(control);
      expect(await bounties.payeeOf(miner.id)).to.equal(ZeroAddress);
      await fails(as(other).withdrawEarnings(miner.id), "NotActingFor");
    });
  });

  describe("a payee that reverts or re-enters blocks nobody", () => {
    let wallet;

    beforeEach(async () => {
      wallet = await ethers.deployContract("Wallet");
      await as(first.owner).setPayee(first.id, wallet);
    });

    it("when it refuses earnings, a bond and a refund", async () => {
      await wallet.refusePayments();
      await as(first.owner).setOperator(first.id, wallet);
      await wallet.execute(bounties, encode("topUp", id, 0, false), { value: BUDGET });
      await wallet.execute(bounties, encode("claimDeal", id, bidOf(first)), { value: BOND });
      const claim = await bind({ id: 1, miner: first, termEnd: 0 });
      const earned = await earn(id, second);
      await clearAt(claim.termEnd, claim);
      await expect(as(first.worker).withdrawEarnings(first.id)).to.be.revertedWithCustomError(wallet, "Refused");

      await expect(as(second.worker).withdrawEarnings(second.id)).to.changeEtherBalance(ethers, second.owner, earned);
      expect(await cancel(id)).to.be.above(0);
      await wallet.execute(bounties, encode("withdrawBonds", payee("elsewhere")));
      expect(await balanceOf(payee("elsewhere"))).to.equal(BOND);
      await as(first.owner).setPayee(first.id, ZeroAddress);
      await as(first.worker).withdrawEarnings(first.id);
      expect(await bounties.earningsOf(first.id)).to.equal(0);
    });

    it("and it is paid once, for earnings, a bond and a refund", async () => {
      async function paidWithReentry(name, ...args) {
        const before = await balanceOf(wallet);
        await wallet.callOnPayment(bounties, encode(name, ...args));
        await wallet.execute(bounties, encode(name, ...args));
        return (await balanceOf(wallet)) - before;
      }
      const earned = await earn(id, first);
      expect(await paidWithReentry("withdrawEarnings", first.id)).to.equal(earned);

      await as(second.owner).setOperator(second.id, wallet);
      await wallet.execute(bounties, encode("claimDeal", id, bidOf(second)), { value: BOND + 77n });
      expect(await paidWithReentry("withdrawBonds", wallet.target)).to.equal(77);

      const shared = await create();
      await wallet.execute(bounties, encode("topUp", shared, 0, false), { value: BUDGET });
      await cancel(shared);
      expect(await paidWithReentry("refund", shared, wallet.target)).to.equal(BUDGET);
      expect(await wallet.callbacks()).to.equal(3);
    });

    it("when it is the funder", async () => {
      await wallet.refusePayments();
      await wallet.execute(bounties, encode("createBounty", PIECE, bountyTerms()), { value: BUDGET });
      await topUp(id + 1n, other, BUDGET);
      await quit(await reserve(id + 1n, second));
      await wallet.execute(bounties, encode("cancel", id + 1n, payee("elsewhere")));
      expect(await takeBack(id + 1n, other)).to.equal(BUDGET);
    });
  });

  describe("the holes of DealRewarder", () => {
    it("no entry point makes an actor call of the caller's choosing", () => {
      const writers = bounties.interface.fragments.filter((each) => each.type === "function" && !each.constant);
      // A new entry point belongs here only once it has been reviewed for what it can send.
      expect(writers.map(({ name }) => name).join(" ")).to.equal(
        "cancel claimDeal clearSlot commission createBounty publishDeal refund resume setOperator setPayee settle " +
          "suspend terminateDeal topUp updateBounty withdrawBonds withdrawEarnings",
      );
    });

    it("nobody can use up a provider's turn", async () => {
      await fails(tryClaim(id, first, { from: stranger }), "NotActingFor");
      await quit(await reserve(id, second));
      await expect(tryClaim(id, first)).to.emit(bounties, "SlotClaimed");
    });

    it("nothing is paid up front, beyond the replica count or from another budget", async () => {
      const [single, unfunded] = [await create(), await create({ value: 0 })];
      await fill(single, first);
      await bounties.settle(single);
      expect(await bounties.earningsOf(first.id)).to.equal(0);
      await fails(tryClaim(single, second), "AllSlotsClaimed");
      await fails(tryClaim(unfunded, second), "TermBelowBid");
    });

    it("an epoch is paid once, however often it is checked and settled", async () => {
      const claim = await fill(id, first);
      for (const epochs of [1, 2, 100]) {
        await clearAt(claim.boundAt + 2 * epochs, claim);
        await bounties.settle(id);
      }
      expect(await bounties.earningsOf(first.id)).to.equal(cost(claim.rate, 200));
    });
  });
});
