import { expect } from "chai";
import { getBytes } from "ethers";
import { pieceCidV2 } from "../../../formats/piece.ts";
import { actorId, DAY, filecoinAddress } from "../../support/actors.ts";
import {
  bind,
  burnt,
  clearAt,
  commission,
  create,
  fails,
  quit,
  reserve,
  takeBack,
  topUp,
  tryClaim,
} from "../support/bounties.ts";
import { BASE, BountyPhase, bountyTerms, BUDGET, ClaimState, cost } from "../support/bounty-terms.ts";
import { pieceCid, somePiece } from "../support/pieces.ts";
import { PIECE, resetWorld, world } from "../support/world.ts";

const { actors, miners, bounties, oracle, stranger, onboard } = world;
const [first, second] = miners;

const cidOf = ({ root, size }) => pieceCidV2({ root: getBytes(root), size, payloadSize: (size / 128) * 127 - 9 }).bytes;

const verify = (claim, changes = {}) =>
  bounties.verifyDeal({
    dealId: claim.id,
    state: 0,
    providerActorId: claim.provider,
    clientId: filecoinAddress(claim.claimant),
    pieceCidV2: cidOf(PIECE),
    startEpoch: claim.sealBy,
    duration: claim.termEnd - claim.sealBy,
    allocationId: 0,
    finalizedEpoch: 0,
    ...changes,
  });

describe("ReplicaBounties: commissions", () => {
  beforeEach(resetWorld);

  it("pays one provider for a direct replica with no bond, and returns what it does not earn", async () => {
    const reserved = await commission(first);
    expect(reserved).to.include({ state: ClaimState.Reserved, rate: BASE, bond: 0n, claimant: oracle.address });
    expect(await takeBack(reserved.bountyId, oracle)).to.equal(0);
    const claim = await bind(reserved, await onboard(first), { from: oracle });
    expect(await takeBack(claim.bountyId, oracle)).to.equal(cost(BASE, claim.boundAt - claim.claimedAt));
    await clearAt(claim.boundAt + 1000, claim);
    await first.terminate();
    await clearAt(claim.boundAt + 2000, claim);
    expect(await bounties.earningsOf(first.id)).to.equal(cost(BASE, 1000));
    expect(await takeBack(claim.bountyId, oracle)).to.equal(cost(BASE, claim.termEnd - claim.boundAt - 1000));
    expect(await burnt()).to.equal(0);
  });

  it("cannot be withdrawn, changed or taken over, and the provider can bind it alone", async () => {
    const claim = await commission(first);
    const id = claim.bountyId;
    await fails(bounties.connect(oracle).cancel(id, oracle), "BountyInPhase").withArgs(BountyPhase.Commissioned);
    await fails(bounties.connect(oracle).updateBounty(id, bountyTerms()), "BountyInPhase");
    await fails(bounties.connect(oracle).terminateDeal(claim.id), "NotActingFor");
    await fails(topUp(id, stranger, BUDGET), "BountyInPhase");
    await fails(tryClaim(id, second), "BountyInPhase");
    expect((await bind(claim, await onboard(first))).state).to.equal(ClaimState.Bound);
  });

  it("is refunded in full if nothing is sealed in time", async () => {
    const claim = await commission(first);
    await actors.advanceTo(claim.sealBy);
    expect(await takeBack(claim.bountyId, oracle)).to.equal(cost(BASE, 180 * DAY));
  });

  it("needs one real miner, a near deadline, a term that a deal can have, and its whole cost", async () => {
    await fails(commission(first, { replicas: 2 }), "SlotCountOutOfRange");
    await fails(commission(first, { providers: [] }), "ProviderListTooLong");
    await fails(commission({ id: actorId(first.owner) }), "NotAMiner");
    for (const changes of [{ window: 0 }, { window: 14 * DAY + 1 }, { days: 3 }, { days: 1282 }]) {
      await fails(commission(first, changes), "TermOutOfRange");
    }
    const start = (await actors.epoch()) + 1;
    const terms = bountyTerms({ providers: [first.id], endEpoch: start + 9 * DAY });
    const needed = cost(BASE, 9 * DAY);
    await fails(bounties.commission(PIECE, terms, start + DAY, { value: needed - 1n }), "TopUpTooSmall").withArgs(
      needed,
    );
  });

  describe("Curio's deal view", () => {
    it("has Curio's version and selectors", async () => {
      expect(await bounties.version()).to.equal(1);
      const selectors = ["version", "verifyDeal", "getDealState"].map((name) => bounties[name].fragment.selector);
      expect(selectors).to.deep.equal(["0x54fd4d50", "0x2e9b812d", "0xee84880d"]);
      expect(bounties.interface.getError("DealNotFound").selector).to.equal("0xcb58af1f");
    });

    it("accepts only a deal that would be paid", async () => {
      const claim = await commission(first);
      expect(await verify(claim)).to.equal(true);
      expect(await verify(claim, { startEpoch: 0, duration: 180 * DAY })).to.equal(true);
      for (const changes of [
        { providerActorId: second.id },
        { clientId: filecoinAddress(stranger) },
        { pieceCidV2: cidOf(somePiece("another")) },
        { pieceCidV2: cidOf({ ...PIECE, size: 2 * PIECE.size }) },
        { pieceCidV2: pieceCid(PIECE) },
        { pieceCidV2: "0x" },
        { startEpoch: claim.sealBy + 1 },
        { startEpoch: claim.sealBy - 1 },
      ]) {
        expect(await verify(claim, changes), Object.keys(changes)[0]).to.equal(false);
      }
      for (const dealId of [0, 2, 2n ** 64n + 1n]) await fails(verify(claim, { dealId }), "DealNotFound");
    });

    it("follows a claim from open to active to final", async () => {
      const [claim, lapsing] = [await reserve(await create(), first), await commission(second)];
      const seen = async (each) => [await bounties.getDealState(each.id), await verify(each)];
      expect(await seen(claim)).to.deep.equal([0, true]);
      await bind(claim);
      expect(await seen(claim)).to.deep.equal([1, false]);
      await quit(claim);
      expect(await seen(claim)).to.deep.equal([2, false]);
      await actors.advanceTo(lapsing.sealBy + 1);
      expect(await seen(lapsing)).to.deep.equal([2, false]);
    });
  });
});
