import { expect } from "chai";
import { parseEther, ZeroAddress } from "ethers";
import { DAY } from "../../support/actors.ts";
import {
  bind,
  cancel,
  clearAt,
  create,
  fails,
  fill,
  quit,
  reserve,
  slotOf,
  takeBack,
  topUp,
  tryClaim,
  update,
} from "../support/bounties.ts";
import {
  BASE,
  BountyPhase,
  bountyTerms,
  BUDGET,
  ClaimState,
  cost,
  FLAT,
  LEAD,
  MAX,
  STALL,
} from "../support/bounty-terms.ts";
import { payloadCid } from "../support/pieces.ts";
import { PIECE, resetWorld, world } from "../support/world.ts";

const { actors, miners, bounties, funder, other, stranger, balanceOf, at } = world;
const [first, second, third] = miners;
const asFunder = bounties.connect(funder);
const LOCKED = "TermsLockedByContributors";

describe("ReplicaBounties: funding", () => {
  beforeEach(resetWorld);

  it("records the piece, the terms and the budget", async () => {
    const terms = bountyTerms({ replicas: 3, endEpoch: 9_000_000, verified: true, providers: [first.id] });
    const sent = await asFunder.createBounty(PIECE, terms, { value: BUDGET });
    await expect(sent).to.emit(bounties, "BountyCreated").withArgs(1, funder, PIECE.root, PIECE.size, BUDGET);
    expect(await bounties.getBounty(1)).to.deep.equal([
      ...[funder.address, BountyPhase.Open, false, 0, sent.blockNumber, [PIECE.root, PIECE.size], BUDGET, 0],
      Object.values({ ...terms, renewLead: LEAD }),
    ]);
    await fails(bounties.getBounty(2), "BountyUnknown").withArgs(2);
  });

  it("refuses terms out of bounds, at creation and in an update", async () => {
    const id = await create();
    for (const [changes, error] of [
      [{ replicas: 0 }, "SlotCountOutOfRange"],
      [{ replicas: 17 }, "SlotCountOutOfRange"],
      [{ baseRate: MAX + 1n }, "RatesOutOfRange"],
      [{ maxRate: parseEther("1") + 1n }, "RatesOutOfRange"],
      [{ renewLead: 14 * DAY - 1 }, "RenewLeadOutOfRange"],
      [{ renewLead: 90 * DAY + 1 }, "RenewLeadOutOfRange"],
      [{ endEpoch: 1 }, "BountyEnded"],
      [{ seedUrl: "a".repeat(257) }, "SeedUrlTooLong"],
      [{ providers: Array(33).fill(first.id) }, "ProviderListTooLong"],
    ]) {
      await fails(create(changes), error);
      await fails(update(id, changes), error);
    }
    await expect(create({ payloadCid: "0x01" })).to.be.revertedWithCustomError(world.pins, "MalformedCid");
    await fails(create({ piece: { ...PIECE, size: 3000 } }), "InvalidPieceSize");
  });

  it("lets the funder, and nobody else, change everything but the piece", async () => {
    const id = await create();
    const rates = { baseRate: 2n * BASE, maxRate: 2n * MAX };
    const rest = { endEpoch: 9_000_000, renewLead: 14 * DAY, verified: true, providers: [second.id] };
    const terms = bountyTerms({ payloadCid: payloadCid("new"), seedUrl: "", replicas: 2, ...rates, ...rest });
    await expect(update(id, terms)).to.emit(bounties, "BountyChanged").withArgs(id, BountyPhase.Open, 1);
    expect((await bounties.getBounty(id)).terms).to.deep.equal(Object.values(terms));
    await fails(bounties.updateBounty(id, terms), "NotBountyFunder");
    await fails(bounties.suspend(id), "NotBountyFunder");
    await fails(bounties.resume(id), "NotBountyFunder");
    await fails(bounties.cancel(id, stranger), "NotBountyFunder");
  });

  it("takes no claims while suspended, and none ever after it is cancelled", async () => {
    const id = await create({ replicas: 2 });
    await asFunder.suspend(id);
    await fails(tryClaim(id, first), "BountyInPhase").withArgs(BountyPhase.Suspended);
    expect(await bounties.openSlots(id)).to.deep.equal([0, 0]);
    await asFunder.resume(id);
    await fails(asFunder.resume(id), "BountyInPhase");
    await reserve(id, first);
    await fails(asFunder.cancel(id, ZeroAddress), "ZeroRecipient");
    await cancel(id);
    await fails(tryClaim(id, second), "BountyInPhase").withArgs(BountyPhase.Cancelled);
    await fails(asFunder.resume(id), "BountyInPhase");
    await fails(update(id), "BountyInPhase");
    await fails(topUp(id, other, BUDGET), "BountyInPhase");
  });

  it("keeps what a provider earned or was promised through an update, a suspension and a cancellation", async () => {
    const id = await create({ replicas: 2 });
    const [running, reserved] = [await fill(id, first), await reserve(id, second)];
    await update(id, { baseRate: 0, maxRate: 0, providers: [third.id], endEpoch: (await actors.epoch()) + 9 });
    await asFunder.suspend(id);
    const promised = (claim) => cost(claim.rate, claim.termEnd - claim.payFrom);
    let refunded = await cancel(id);
    expect(refunded).to.equal(BUDGET - promised(running) - promised(reserved));

    const claims = [running, await bind(reserved)];
    for (const claim of claims) await clearAt(claim.boundAt + 1000, claim);
    for (const claim of claims) expect(await clearAt(claim.termEnd, claim)).to.equal(ClaimState.Completed);
    const earned = claims.map((claim) => cost(claim.rate, 1000 + DAY));
    expect([await bounties.earningsOf(first.id), await bounties.earningsOf(second.id)]).to.deep.equal(earned);
    refunded += await takeBack(id);
    expect(refunded).to.equal(BUDGET - earned[0] - earned[1]);
  });

  it("refunds nothing while it is open, and what is uncommitted once it has ended", async () => {
    const endEpoch = (await actors.epoch()) + 10 * DAY;
    const id = await create({ endEpoch });
    await at(endEpoch - 1);
    expect(await takeBack(id)).to.equal(0);
    expect(await takeBack(id, stranger)).to.equal(0);
    await fails(tryClaim(id, first), "BountyEnded");
    await fails(topUp(id, other, BUDGET), "BountyEnded");
    expect(await takeBack(id)).to.equal(BUDGET);
  });

  describe("top-ups", () => {
    it("come from anyone and are refunded pro rata, with no part in earlier pay", async () => {
      const id = await create();
      const claim = await fill(id, first);
      await at(claim.boundAt + 1000);
      await world.replicas.check(claim.replica.id, "0x");
      const left = BUDGET - cost(claim.rate, 1000);
      await expect(topUp(id, other, 3n * left))
        .to.emit(bounties, "BountyFunded")
        .withArgs(id, other, 3n * left);
      await clearAt(claim.boundAt + 1400, claim);
      await quit(claim);
      expect(await cancel(id)).to.equal(left - cost(claim.rate, 100));
      expect(await takeBack(id, other)).to.equal(3n * left - cost(claim.rate, 300));
      expect(await takeBack(id, other)).to.equal(0);
    });

    it("own the whole of a budget that began empty or was emptied", async () => {
      const empty = await create({ value: 0 });
      await fails(tryClaim(empty, first), "TermBelowBid").withArgs(0);
      await topUp(empty, other, BUDGET);
      expect([await cancel(empty), await takeBack(empty, other)]).to.deep.equal([0, BUDGET]);

      const emptied = await create();
      await topUp(emptied, stranger, BUDGET);
      await actors.advance(STALL);
      expect(await takeBack(emptied)).to.equal(BUDGET);
      await topUp(emptied, other, BUDGET + 7n);
      // The old stakes cannot release the new money.
      await actors.advance(STALL);
      expect(await takeBack(emptied, stranger)).to.equal(BUDGET);
      expect((await bounties.getBounty(emptied)).balance).to.equal(BUDGET + 7n);
      expect([await cancel(emptied), await takeBack(emptied, other)]).to.deep.equal([0, BUDGET + 7n]);
      expect(await balanceOf(bounties)).to.equal(0);
    });

    it("must be worth a day, and name the terms that the contributor read", async () => {
      const id = await create({ replicas: 2 });
      await fails(topUp(id, other, cost(MAX, 2 * DAY)), "TopUpTooSmall").withArgs(cost(MAX, 2 * DAY) + 1n);
      await update(id, { providers: [first.id] });
      await fails(bounties.topUp(id, 0, false, { value: BUDGET }), "TermsChanged").withArgs(1);
    });
  });

  describe("a funder cannot steer others' money to itself", () => {
    it("by raising rates or restricting providers", async () => {
      const id = await create();
      await topUp(id, funder, BUDGET);
      await update(id, { providers: [first.id, second.id] });
      await topUp(id, other, BUDGET);
      const providers = [first.id, second.id];
      await fails(update(id, { providers, baseRate: BASE + 1n }), LOCKED);
      await fails(update(id, { providers, maxRate: MAX + 1n }), LOCKED);
      await fails(update(id, { providers: [first.id] }), LOCKED);
      await update(id, FLAT);
      await fails(update(id), LOCKED);
      await fails(update(id, { ...FLAT, providers }), LOCKED);
    });

    it("by giving its listed miners more slots or more time", async () => {
      const listed = { providers: [first.id, second.id], endEpoch: 9_000_000 };
      const id = await create(listed);
      await topUp(id, other, BUDGET);
      for (const changes of [{ replicas: 2 }, { endEpoch: 9_000_001 }, { endEpoch: 0 }]) {
        await fails(update(id, { ...listed, ...changes }), LOCKED);
      }
      await update(id, { ...listed, endEpoch: 8_000_000 });
      await expect(update(id, { replicas: 2 })).to.emit(bounties, "BountyChanged");
    });

    it("by opening a slot and taking it at once", async () => {
      const id = await create();
      await topUp(id, other, BUDGET);
      const { blockNumber: updatedAt } = await update(id, { replicas: 2 });
      await fails(tryClaim(id, first), "AllSlotsClaimed").withArgs(updatedAt + DAY);
      await asFunder.suspend(id);
      const { blockNumber: resumedAt } = await asFunder.resume(id);
      await at(resumedAt + DAY);
      expect((await reserve(id, first)).rate).to.equal(BASE);
    });

    it("by promising its own miner more than the terms that a contributor reads", async () => {
      const id = await create({ replicas: 2 });
      const claims = [await reserve(id, first), await reserve(id, second)];
      for (const [changes, claim] of [
        [{ replicas: 2, ...FLAT }, claims[0]],
        [{ replicas: 1 }, claims[1]],
        [{ replicas: 2, endEpoch: claims[0].termEnd }, claims[1]],
      ]) {
        await update(id, changes);
        await fails(topUp(id, other, BUDGET), "ClaimsExceedTerms").withArgs(claim.id);
      }
      await expect(topUp(id, other, BUDGET, true)).to.emit(bounties, "BountyFunded");
    });
  });

  describe("a funder cannot freeze others' money", () => {
    it("by suspending: after 90 days with no copy any contributor leaves", async () => {
      const id = await create();
      await topUp(id, other, BUDGET);
      await asFunder.suspend(id);
      await at(Number((await bounties.getBounty(id)).createdAt) + STALL);
      expect(await takeBack(id, other)).to.equal(0);
      await takeBack(id, stranger);
      expect((await bounties.getBounty(id)).balance).to.equal(2n * BUDGET);
      expect([await takeBack(id, other), await takeBack(id)]).to.deep.equal([BUDGET, BUDGET]);
    });

    it("by leaving a finished claim open: the 90 days run from the end of its term", async () => {
      const id = await create();
      await topUp(id, other, BUDGET);
      const claim = await fill(id, first);
      await at(claim.termEnd - 1);
      expect(await takeBack(id, other)).to.equal(0);
      await at(claim.termEnd + STALL);
      expect(await takeBack(id, other)).to.equal(0);
      expect(await takeBack(id, other)).to.equal(BUDGET);
    });

    it("by adding a slot and a small top-up again and again", async () => {
      const id = await create({ value: 0, ...FLAT });
      const { blockNumber } = await topUp(id, other, cost(BASE, 57 * DAY));
      await at(blockNumber + STALL - DAY);
      await update(id, { replicas: 2, ...FLAT });
      const topped = await topUp(id, funder, cost(BASE, 3 * DAY));
      expect((await slotOf(id)).opensAt).to.be.above(topped.blockNumber);
      await at(blockNumber + STALL + 1);
      expect(await takeBack(id, other)).to.equal(cost(BASE, 57 * DAY));
    });

    it("nor can an old stake release fresh money before providers have had their turn", async () => {
      const id = await create({ value: 1 });
      await actors.advance(STALL);
      await topUp(id, other, BUDGET);
      await takeBack(id);
      expect((await bounties.getBounty(id)).balance).to.equal(BUDGET + 1n);
    });
  });
});
