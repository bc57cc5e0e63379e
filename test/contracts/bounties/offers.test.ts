import { expect } from "chai";
import { DAY, MIN_DEAL_DURATION } from "../../support/actors.ts";
import {
  bind,
  burnt,
  checkAt,
  clearAt,
  create,
  fails,
  fill,
  quit,
  reserve,
  slotOf,
  stateOf,
  topUp,
  tryClaim,
  update,
} from "../support/bounties.ts";
import {
  BASE,
  BOND,
  BUDGET,
  ClaimState,
  CLIMB,
  climbed,
  cost,
  FLAT,
  LEAD,
  MAX,
  WINDOW,
} from "../support/bounty-terms.ts";
import { PIECE, PROOF_PERIOD, resetWorld, world } from "../support/world.ts";

const { actors, miners, bounties, funder, other, store, at } = world;
const [first, second, third, fourth] = miners;
const createdAt = async (id) => Number((await bounties.getBounty(id)).createdAt);

/** Claims at an exact epoch, and requires that `getSlots` foretold the rate and the stake. */
async function reserveAt(epoch, id, miner, options = {}) {
  await at(epoch);
  const slots = await bounties.getSlots(id, { blockTag: "pending" });
  const claim = await reserve(id, miner, options);
  expect([claim.rate, claim.bond + claim.deposit]).to.deep.equal([slots[claim.slot].rate, slots[claim.slot].stake]);
  return claim;
}

/** A slot with two bound claims. */
async function handOver(id) {
  const old = await fill(id, first);
  return [old, await bind(await reserveAt(old.termEnd - LEAD, id, second))];
}

describe("ReplicaBounties: offers", () => {
  beforeEach(resetWorld);

  describe("the rate", () => {
    it("climbs to the maximum while a slot stands unclaimed, and is frozen at the claim", async () => {
      const id = await create({ replicas: 2 });
      const start = await createdAt(id);
      const early = await bind(await reserveAt(start + 1000, id, first));
      expect(early.rate).to.equal(climbed(1000));
      expect((await reserveAt(start + 2 * CLIMB, id, second)).rate).to.equal(MAX);
      await clearAt(start + 3 * CLIMB, early);
      expect(await bounties.earningsOf(first.id)).to.equal(cost(climbed(1000), PROOF_PERIOD));
    });

    it("pauses while the slot stands reserved, however late the lapse is cleared", async () => {
      const id = await create();
      const lapsed = await reserveAt((await createdAt(id)) + 1000, id, first);
      const next = await reserveAt(lapsed.sealBy + 1 + 500, id, second, { value: 2n * BOND });
      expect(next.rate).to.equal(climbed(1500));
    });

    it("starts afresh after an update, a suspension and a lost replica", async () => {
      const id = await create();
      await actors.advance(CLIMB);
      await update(id);
      expect((await slotOf(id)).rate).to.equal(BASE);
      await bounties.connect(funder).suspend(id);
      await actors.advance(CLIMB);
      await bounties.connect(funder).resume(id);
      expect((await slotOf(id)).rate).to.equal(BASE);
      const claim = await fill(id, first);
      await first.terminate();
      await clearAt(claim.boundAt + 2 * CLIMB, claim);
      expect((await slotOf(id)).rate).to.equal(BASE);
    });

    it("starts afresh after an update during a reservation", async () => {
      const id = await create();
      const lapsed = await reserveAt((await createdAt(id)) + CLIMB, id, first);
      await update(id);
      expect((await reserveAt(lapsed.sealBy + 1, id, second, { value: 2n * BOND })).rate).to.equal(BASE);
    });

    it("starts afresh when a top-up makes it affordable, and not with other top-ups", async () => {
      for (const [terms, rate] of [
        [{ value: 0 }, BASE],
        [{ value: 0, baseRate: 0 }, 0],
        [{ value: cost(BASE, 30 * DAY) }, BASE],
        [{ value: BUDGET }, MAX],
      ]) {
        const id = await create(terms);
        await actors.advance(CLIMB);
        await topUp(id, other, BUDGET);
        expect((await slotOf(id)).rate).to.equal(rate);
      }
    });

    it("does not climb before a short term is bound, or while the slot has no room for a third claim", async () => {
      const id = await create({ value: cost(MAX, 40 * DAY), renewLead: 90 * DAY });
      const short = await bind(await reserveAt((await createdAt(id)) + CLIMB, id, first));
      expect((await slotOf(id)).rate).to.equal(BASE);
      await topUp(id, funder, cost(BASE, 45 * DAY));
      await bind(await reserve(id, second));
      await topUp(id, funder, BUDGET);
      const opensAt = short.termEnd + PROOF_PERIOD + 1;
      await fails(tryClaim(id, third), "AllSlotsClaimed").withArgs(opensAt);
      expect((await reserveAt(opensAt + 10, id, third)).rate).to.equal(climbed(10));
    });
  });

  describe("a provider cannot rebind at a higher rate", () => {
    for (const [how, leave] of Object.entries({
      quitting: async (claim) => quit(await bind(claim)),
      lapsing: (claim) => clearAt(claim.sealBy + 1, claim),
      async "ending its sector"(claim) {
        await bind(claim);
        await first.terminate();
        await bounties.clearSlot(claim.id, "0x");
      },
    })) {
      it(`by ${how}, in its own slot or another`, async () => {
        const id = await create({ replicas: 2 });
        const claim = await reserve(id, first);
        await leave(claim);
        await at(claim.termEnd - 1);
        await fails(tryClaim(id, first, { minRate: claim.rate + 1n }), "RateBelowBid").withArgs(claim.rate);
        expect((await reserveAt(claim.termEnd + 1, id, first)).rate).to.equal(MAX);
      });
    }
  });

  describe("renewal", () => {
    it("reopens a slot ahead of its end, and pays the successor only from there", async () => {
      const id = await create();
      const old = await fill(id, first);
      await actors.advanceTo(old.termEnd - LEAD - 1);
      expect(await bounties.openSlots(id)).to.deep.equal([0, old.termEnd - LEAD]);
      const next = await bind(await reserveAt(old.termEnd - LEAD + 1000, id, second));
      expect(next).to.include({ rate: climbed(1000), payFrom: old.termEnd, termEnd: old.termEnd + MIN_DEAL_DURATION });
      await clearAt(old.termEnd - 500, next);
      expect(await bounties.earningsOf(second.id)).to.equal(0);
      await clearAt(old.termEnd + 300, next);
      expect(await bounties.earningsOf(second.id)).to.equal(cost(next.rate, 300));
    });

    it("lets a provider renew its own slot, though another stands empty", async () => {
      const id = await create({ replicas: 2 });
      const replica = await store(first, PIECE, { duration: 400 * DAY });
      const old = await bind(await reserve(id, first), replica);
      const renewed = await bind(await reserveAt(old.termEnd - LEAD, id, first), replica);
      expect(renewed).to.include({ slot: old.slot, payFrom: old.termEnd });
      await checkAt(old.termEnd, replica);
      await bounties.settle(id);
      expect([await stateOf(old), await stateOf(renewed)]).to.deep.equal([ClaimState.Completed, ClaimState.Bound]);
    });

    it("gives a newcomer the empty slot before the one that is only expiring", async () => {
      const id = await create({ replicas: 2 });
      const old = await fill(id, first);
      expect((await reserveAt(old.termEnd - LEAD, id, second)).slot).to.equal(1);
    });

    for (const order of [
      [0, 1],
      [1, 0],
    ]) {
      it(`keeps the books when the ${order[0] ? "later" : "earlier"} of two claims ends first`, async () => {
        const id = await create();
        const claims = await handOver(id);
        const [gone, left] = order.map((place) => claims[place]);
        await quit(gone);
        expect((await slotOf(id)).toObject()).to.include({ previous: 0n, latest: left.id });
        expect((await slotOf(id)).coveredUntil).to.equal(left.termEnd);
        expect((await bounties.getBounty(id)).committed).to.equal(cost(left.rate, left.termEnd - left.payFrom));
        await quit(left);
        expect([(await slotOf(id)).latest, (await bounties.getBounty(id)).committed]).to.deep.equal([0, 0]);
      });
    }

    it("closes both claims of a slot in the call that claims it again", async () => {
      const id = await create();
      const claims = await handOver(id);
      const next = await reserveAt(claims[1].termEnd + PROOF_PERIOD + 1, id, third);
      expect(await Promise.all(claims.map(stateOf))).to.deep.equal([ClaimState.Lost, ClaimState.Lost]);
      expect((await bounties.getBounty(id)).committed).to.equal(cost(next.rate, MIN_DEAL_DURATION));
    });

    it("does not reopen a slot that was dropped, or that is covered to the bounty's end", async () => {
      const endEpoch = (await actors.epoch()) + 20 * DAY;
      const id = await create({ replicas: 2, endEpoch });
      expect((await fill(id, first)).termEnd).to.equal(endEpoch);
      expect((await bounties.openSlots(id)).count).to.equal(1);
      await update(id, { endEpoch });
      await fails(tryClaim(id, second), "AllSlotsClaimed").withArgs(0);
    });
  });

  describe("no slot is held hostage", () => {
    /** Each miner reserves and gives up at once, which is the quickest way to raise a stake. */
    async function vandalise(id, ...vandals) {
      for (const miner of vandals) await quit(await reserve(id, miner, { value: 16n * BOND }));
    }

    it("by reserving it again and again: the provider must rest, and each lapse doubles the stake", async () => {
      const id = await create();
      const lapsed = await reserve(id, first);
      await at(lapsed.sealBy + 1);
      await fails(tryClaim(id, first, { value: 2n * BOND }), "ProviderResting").withArgs(lapsed.sealBy + 1 + WINDOW);
      await vandalise(id, second, third);
      expect(await burnt()).to.equal(7n * BOND);
      await fails(tryClaim(id, fourth), "StakeTooSmall").withArgs(8n * BOND);
      const honest = await fill(id, fourth, { value: 8n * BOND });
      expect([await bounties.bondsOf(fourth.worker), (await slotOf(id)).stake]).to.deep.equal([7n * BOND, BOND]);
      // Its deposit is back, so only the bond is left to burn.
      await quit(honest);
      expect(await burnt()).to.equal(8n * BOND);
    });

    it("by raising its stake: that halves again each week", async () => {
      const id = await create();
      await vandalise(id, first, second, third);
      await actors.advance(2 * WINDOW - 1);
      expect((await slotOf(id)).stake).to.equal(4n * BOND);
      await quit(await reserveAt((await actors.epoch()) + 1, id, fourth, { value: 2n * BOND }));
      expect((await slotOf(id)).stake).to.equal(4n * BOND);
    });

    it("by spoiling the slot before it", async () => {
      const id = await create({ replicas: 2 });
      await vandalise(id, first);
      expect(await reserve(id, second)).to.include({ slot: 1, deposit: 0n });
    });

    it("by a successor that never seals: the holder can still renew", async () => {
      const id = await create({ renewLead: 14 * DAY });
      const old = await fill(id, first);
      const lapsed = await reserveAt(old.termEnd - 14 * DAY, id, second);
      const renewed = await reserveAt(lapsed.sealBy + 1, id, first, { value: 2n * BOND });
      expect(renewed).to.include({ rate: BASE, payFrom: old.termEnd });
    });
  });

  describe("a short budget", () => {
    it("is shared among the slots, and is never overcommitted", async () => {
      const value = cost(BASE, 3 * 50 * DAY);
      const id = await create({ ...FLAT, replicas: 3, value });
      for (const miner of [first, second, third]) {
        const claim = await reserve(id, miner);
        expect(claim.termEnd - claim.payFrom).to.be.closeTo(50 * DAY, 2);
      }
      // Terms are whole epochs, so each slot can leave one over.
      expect((await bounties.getBounty(id)).committed).to.be.within(value - cost(BASE, 3), value);
    });

    it("goes to the empty slot if the others are covered for longer", async () => {
      const id = await create({ ...FLAT, value: cost(BASE, 220 * DAY) });
      await reserve(id, first);
      await update(id, { ...FLAT, replicas: 2 });
      const claim = await reserve(id, second);
      expect(claim.termEnd - claim.payFrom).to.equal(40 * DAY);
    });

    it("is not claimed for less than 30 days", async () => {
      const id = await create({ ...FLAT, value: cost(BASE, 30 * DAY) - 1n });
      await fails(tryClaim(id, first), "TermBelowBid").withArgs(30 * DAY - 1);
    });

    it("can still be claimed when the rate has climbed out of its reach, at what it can pay for 30 days", async () => {
      const id = await create({ replicas: 2, value: cost(2n * BASE, 2 * 30 * DAY) });
      await actors.advance(CLIMB);
      await fails(tryClaim(id, first, { minRate: MAX }), "RateBelowBid").withArgs(2n * BASE);
      const claim = await reserve(id, first);
      expect([claim.rate, claim.termEnd - claim.payFrom]).to.deep.equal([2n * BASE, 30 * DAY]);

      const ending = await create({ endEpoch: (await actors.epoch()) + CLIMB + DAY, value: cost(MAX, DAY) });
      await actors.advance(CLIMB);
      expect((await reserve(ending, first)).rate).to.equal(MAX);
    });

    it("shows its runway at both rates", async () => {
      const id = await create({ replicas: 2, maxRate: 2n * BASE, value: cost(BASE, 800 * DAY) });
      const now = await actors.epoch();
      expect(await bounties.runway(id)).to.deep.equal([now + 200 * DAY, now + 400 * DAY]);
      const free = await create({ baseRate: 0, maxRate: 0, value: 0 });
      expect((await bounties.runway(free)).atMaxRate).to.equal(2n ** 64n - 1n);
      expect((await reserve(free, first)).rate).to.equal(0);
    });
  });
});
