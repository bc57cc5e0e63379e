import { expect } from "chai";
import { DAY, MIN_DEAL_DURATION } from "../../support/actors.ts";
import {
  bind,
  burnt,
  cancel,
  checkAt,
  clearAt,
  create,
  fails,
  fill,
  quit,
  reserve,
  slotOf,
  stateOf,
  tryBind,
  tryClaim,
} from "../support/bounties.ts";
import { bidOf, BOND, BUDGET, ClaimState, cost, LEAD, SEED_URL, WINDOW } from "../support/bounty-terms.ts";
import { aggregateOf, somePiece } from "../support/pieces.ts";
import { payee, PIECE, PROOF_PERIOD, resetWorld, State, world } from "../support/world.ts";

const { actors, miners, bounties, replicas, stranger, balanceOf, propose, publish, store, onboard, at } = world;
const [first, second, third] = miners;
const earnings = (miner) => bounties.earningsOf(miner.id);
const GRACE = PROOF_PERIOD + 14 * DAY;

describe("ReplicaBounties: claims", () => {
  let id;

  beforeEach(async () => {
    await resetWorld();
    id = await create();
  });

  describe("claimDeal", () => {
    it("reserves a slot against a bond, and commits the whole term", async () => {
      await fails(tryClaim(id, first, { value: BOND - 1n }), "StakeTooSmall").withArgs(BOND);
      const claim = await reserve(id, first, { value: BOND + 5n });
      const { claimedAt } = claim;
      expect(claim).to.include({ state: ClaimState.Reserved, claimant: first.worker.address, bond: BOND });
      expect(claim).to.include({ sealBy: claimedAt + WINDOW, termEnd: claimedAt + MIN_DEAL_DURATION });
      expect((await bounties.getBounty(id)).committed).to.equal(cost(claim.rate, MIN_DEAL_DURATION));
      expect(await bounties.bondsOf(first.worker)).to.equal(5);
      await fails(bounties.getClaim(2), "ClaimUnknown");
    });

    it("gives the seed URL and the providers that hold copies", async () => {
      const wide = await create({ replicas: 4 });
      await fill(wide, first);
      await reserve(wide, second);
      const answer = await bounties.connect(third.worker).claimDeal.staticCall(wide, bidOf(third), { value: BOND });
      expect([answer.claimId, answer.seedUrl, answer.holders]).to.deep.equal([3, SEED_URL, [first.id]]);
    });

    it("tells when the next slot opens", async () => {
      const claim = await reserve(id, first);
      await fails(tryClaim(id, second), "AllSlotsClaimed").withArgs(claim.sealBy + 1);
      await bind(claim);
      await fails(tryClaim(id, second), "AllSlotsClaimed").withArgs(claim.termEnd - LEAD);
    });

    it("keeps to the provider list and to the bid", async () => {
      const listed = await create({ providers: [second.id] });
      await fails(tryClaim(listed, first), "ProviderNotAdmitted");
      await fails(tryClaim(listed, second, { minRate: BUDGET }), "RateBelowBid");
      await fails(tryClaim(listed, second, { maxTerm: MIN_DEAL_DURATION - 1 }), "TermOutOfRange");
      await fails(tryClaim(listed, second, { minTerm: 1279 * DAY, maxTerm: 2n ** 64n - 1n }), "TermBelowBid").withArgs(
        1278 * DAY,
      );
    });

    it("lapses if it is not sealed in time, and the bond is burnt, not given to the funder", async () => {
      const [claim, replica] = [await reserve(id, first), await store(first)];
      expect(await clearAt(claim.sealBy, claim)).to.equal(ClaimState.Reserved);
      await fails(tryBind(claim, replica), "SealedTooLate");
      await expect(bounties.settle(id)).to.emit(bounties, "ClaimClosed").withArgs(id, 1, ClaimState.Lapsed, BOND);
      expect([await burnt(), await cancel(id), await balanceOf(bounties)]).to.deep.equal([BOND, BUDGET, 0]);
    });
  });

  describe("publishDeal", () => {
    it("binds up to the deadline, once, and frees the epochs that have passed", async () => {
      const [claim, replica] = [await reserve(id, first), await store(first)];
      await at(claim.sealBy);
      await expect(tryBind(claim, replica)).to.emit(bounties, "ClaimBound").withArgs(id, claim.id, replica.id);
      expect((await bounties.getBounty(id)).committed).to.equal(cost(claim.rate, claim.termEnd - claim.sealBy));
      await fails(tryBind(claim, replica), "ClaimInState").withArgs(ClaimState.Bound);
    });

    it("takes the piece inside someone's aggregate, by its proof", async () => {
      const aggregate = aggregateOf([somePiece("neighbour"), PIECE]);
      const [claim, replica] = [await reserve(id, first), await store(first, aggregate)];
      await fails(tryBind(claim, replica), "PieceNotInReplica");
      await fails(tryBind(claim, replica, { proof: aggregate.proofs[0] }), "PieceNotInReplica");
      expect((await bind(claim, replica, { proof: aggregate.proofs[1] })).offset).to.equal(aggregate.offsets[1]);
    });

    it("refuses the right root at another size", async () => {
      const claim = await reserve(id, first);
      await fails(tryBind(claim, await store(first, { ...PIECE, size: 128 })), "PieceNotInReplica");
    });

    it("refuses a replica that ends before the term does", async () => {
      const [claim, replica] = [await reserve(id, first, { maxTerm: 200 * DAY }), await store(first)];
      await fails(tryBind(claim, replica), "ReplicaEndsEarly").withArgs(replica.end, claim.termEnd);
    });
  });

  describe("pay", () => {
    it("accrues for proven epochs since the binding, a proof period at most for each check", async () => {
      const replica = await store(first, PIECE, { duration: 190 * DAY });
      await checkAt(replica.enteredAt + 500, replica);
      const claim = await reserve(id, first);
      await actors.advance(500);
      const { boundAt } = await bind(claim, replica);
      await clearAt(boundAt + 700, claim);
      expect(await earnings(first)).to.equal(cost(claim.rate, 700));
      await checkAt(boundAt + 5 * DAY, replica);
      await expect(bounties.settle(id))
        .to.emit(bounties, "ClaimPaid")
        .withArgs(id, claim.id, PROOF_PERIOD, cost(claim.rate, PROOF_PERIOD));
      await expect(bounties.settle(id)).not.to.emit(bounties, "ClaimPaid");
    });

    it("stops at the end of the term, and only then does the bond come back", async () => {
      const claim = await fill(id, first);
      expect(await clearAt(claim.termEnd - 1, claim)).to.equal(ClaimState.Bound);
      expect(await bounties.bondsOf(first.worker)).to.equal(0);
      await fails(quit(claim), "TermOver");
      expect(await clearAt(claim.termEnd + 100, claim)).to.equal(ClaimState.Completed);
      expect(await earnings(first)).to.equal(cost(claim.rate, PROOF_PERIOD + 1));
      await bounties.connect(first.worker).withdrawBonds(payee("bond"));
      expect([await balanceOf(payee("bond")), await burnt()]).to.deep.equal([BOND, 0]);
    });

    it("is the same for a replica that came by direct onboarding", async () => {
      const claim = await bind(await reserve(id, first), await onboard(first));
      await clearAt(claim.boundAt + 700, claim);
      expect(await earnings(first)).to.equal(cost(claim.rate, 700));
      await first.terminate();
      expect(await clearAt(claim.boundAt + 900, claim)).to.equal(ClaimState.Lost);
    });
  });

  describe("no slot pays for", () => {
    it("a published but unsealed deal", async () => {
      const claim = await reserve(id, first);
      const dealId = await publish(first, await propose());
      await expect(replicas.enterDeal(dealId, "0x")).to.be.revertedWithCustomError(replicas, "DealNotSealed");
      await expect(tryBind(claim, { id: 1 })).to.be.revertedWithCustomError(replicas, "ReplicaUnknown");
      await clearAt(claim.claimedAt + DAY, claim);
      expect(await earnings(first)).to.equal(0);
    });

    it("a faulty sector", async () => {
      const [reserved, replica] = [await reserve(id, first), await store(first)];
      await first.fault();
      await fails(tryBind(reserved, replica), "ReplicaNotLive").withArgs(State.Faulty);
      await first.recover();
      const claim = await bind(reserved, replica);
      await first.fault();
      await clearAt(claim.boundAt + 1000, claim);
      expect(await earnings(first)).to.equal(0);
      await first.recover();
      await clearAt(claim.boundAt + 1300, claim);
      expect(await earnings(first)).to.equal(cost(claim.rate, 300));
    });

    it("another provider's replica", async () => {
      const claim = await reserve(id, first);
      await fails(tryBind(claim, await store(second)), "ReplicaOfAnother").withArgs(second.id);
      await fails(tryBind(claim, await onboard(second)), "ReplicaOfAnother").withArgs(second.id);
    });

    it("the same sector twice, in two slots", async () => {
      const wide = await create({ replicas: 2 });
      const reserved = await reserve(wide, first);
      await fails(tryClaim(wide, first), "ProviderHoldsSlot");
      const claim = await bind(reserved);
      await fails(tryClaim(wide, first, { from: first.owner }), "ProviderHoldsSlot").withArgs(claim.termEnd - LEAD);
    });

    it("the same sector twice, when its provider is replaced in one slot and moves to another", async () => {
      const wide = await create({ replicas: 2 });
      const replica = await store(first, PIECE, { duration: 400 * DAY });
      const [old, neighbour] = [await bind(await reserve(wide, first), replica), await fill(wide, third)];
      await at(old.termEnd - LEAD + 100);
      expect((await reserve(wide, second)).slot).to.equal(old.slot);
      await quit(neighbour);
      const moved = await bind(await reserve(wide, first), replica);
      expect(moved).to.include({ slot: neighbour.slot, payFrom: old.termEnd });

      await clearAt(old.termEnd - 1000, old);
      const before = await earnings(first);
      await checkAt(old.termEnd + 500, replica);
      await bounties.settle(wide);
      expect((await earnings(first)) - before).to.equal(cost(old.rate, 1000) + cost(moved.rate, 500));
    });
  });

  describe("the end of a claim", () => {
    it("terminateDeal gives the slot up, keeps the earnings and burns the bond", async () => {
      const claim = await fill(id, first);
      await checkAt(claim.boundAt + 1000, claim.replica);
      await expect(quit(claim)).to.emit(bounties, "ClaimClosed").withArgs(id, claim.id, ClaimState.Quit, BOND);
      expect([await earnings(first), await burnt()]).to.deep.equal([cost(claim.rate, 1000), BOND]);
      expect((await bounties.getBounty(id)).committed).to.equal(0);
      await fails(quit(claim), "ClaimInState").withArgs(ClaimState.Quit);
      expect((await reserve(id, second)).slot).to.equal(0);
    });

    it("anyone clears a slot whose replica is dead", async () => {
      const claim = await fill(id, first);
      await first.terminate();
      const collateral = await burnt();
      expect(await clearAt(claim.boundAt + 100, claim)).to.equal(ClaimState.Lost);
      expect([await earnings(first), (await burnt()) - collateral, (await slotOf(id)).latest]).to.deep.equal([
        0,
        BOND,
        0,
      ]);
    });

    it("a fault holds the slot for 14 days beyond a proof period, and no longer", async () => {
      const claim = await fill(id, first);
      await checkAt(claim.boundAt + DAY, claim.replica);
      await first.fault();
      expect(await clearAt(claim.boundAt + DAY + GRACE, claim)).to.equal(ClaimState.Bound);
      expect(await clearAt(claim.boundAt + DAY + GRACE + 1, claim)).to.equal(ClaimState.Lost);
    });

    it("a provider that stops proving before the end loses the bond once no check can speak for it", async () => {
      const claim = await fill(id, first);
      await at(claim.termEnd + PROOF_PERIOD);
      await expect(bounties.settle(id)).not.to.emit(bounties, "ClaimClosed");
      await bounties.settle(id);
      expect(await stateOf(claim)).to.equal(ClaimState.Lost);
    });
  });

  describe("a stranger cannot burn an honest provider's bond", () => {
    it("by acting in its name", async () => {
      await fails(tryClaim(id, first, { from: second.worker }), "NotActingFor");
      const [claim, replica] = [await reserve(id, first), await store(first)];
      await fails(tryBind(claim, replica, { from: stranger }), "NotActingFor");
      await fails(bounties.connect(world.funder).terminateDeal(claim.id), "NotActingFor");
    });

    it("with a false location, or with a record that has been stale since a fault", async () => {
      const claim = await fill(id, first);
      const nowhere = bounties.clearSlot(claim.id, "0x822020");
      await expect(nowhere).to.be.revertedWithCustomError(replicas, "WrongSectorLocation");
      await first.fault();
      await checkAt(claim.boundAt + 100, claim.replica);
      await first.recover();
      await actors.advance(2 * GRACE);
      await bounties.settle(id);
      expect(await clearAt(claim.boundAt + 3 * GRACE, claim)).to.equal(ClaimState.Bound);
    });

    it("by checking only after the sector has expired with the term", async () => {
      const reserved = await reserve(id, first, { maxTerm: 181 * DAY });
      const duration = reserved.termEnd - (await actors.epoch());
      const claim = await bind(reserved, await onboard(first, PIECE, { duration }));
      await checkAt(claim.termEnd - 100, claim.replica);
      expect(await clearAt(claim.termEnd + 50 * DAY, claim)).to.equal(ClaimState.Completed);
    });
  });
});
