import { expect } from "chai";
import { DAY } from "../../support/actors.ts";
import { bind, create, quit, readClaim, reserve, topUp, tryBind, tryClaim } from "../support/bounties.ts";
import { bountyTerms, BUDGET, ClaimState, LEAD } from "../support/bounty-terms.ts";
import { gasOf } from "../support/gas.ts";
import { eventsOf, payee, PIECE, PROOF_PERIOD, resetWorld, world } from "../support/world.ts";

const { actors, miners, bounties, replicas, onboard, at } = world;
const SLOTS = 16;

describe("ReplicaBounties: limits", () => {
  beforeEach(resetWorld);

  it("can be deployed only on a judge of storage that has a proof period", async () => {
    const { ethers } = world;
    const libraries = {};
    for (const name of ["BountyOffers", "ProviderAgents"]) libraries[name] = await ethers.deployContract(name);
    const deploy = (judge) => ethers.deployContract("ReplicaBounties", [judge], { libraries });
    await expect(deploy(world.pins)).to.revert(ethers);
    expect(await (await deploy(replicas)).replicas()).to.equal(replicas.target);
  });

  it("takes under a million EVM gas for each step of a bounty with one slot", async () => {
    const [miner] = miners;
    const gas = [await gasOf("createBounty", bounties.createBounty(PIECE, bountyTerms(), { value: BUDGET }))];
    gas.push(await gasOf("claimDeal", tryClaim(1, miner)));
    const [claim, replica] = [await readClaim(1, miner), await onboard(miner)];
    gas.push(await gasOf("publishDeal", tryBind(claim, replica)));
    await actors.advance(PROOF_PERIOD);
    gas.push(await gasOf("clearSlot", bounties.clearSlot(claim.id, (await replicas.probe(replica.id)).location)));
    gas.push(await gasOf("updateBounty", bounties.updateBounty(1, bountyTerms())));
    gas.push(await gasOf("topUp", topUp(1, world.other, BUDGET)));
    gas.push(await gasOf("withdrawEarnings", bounties.connect(miner.worker).withdrawEarnings(miner.id)));
    gas.push(await gasOf("cancel", bounties.cancel(1, payee("cancel"))));
    gas.push(await gasOf("refund", bounties.connect(world.other).refund(1, payee("refund"))));
    gas.push(await gasOf("terminateDeal", quit(claim)));
    for (const each of gas) expect(each).to.be.below(1_000_000);
  });

  it("pays and closes two claims in each of 16 slots, and takes a new claim, in one call", async () => {
    const providers = [...miners];
    while (providers.length < SLOTS) providers.push(await actors.createMiner({ escrow: 0n }));
    const id = await create({ replicas: SLOTS, value: 4n * BUDGET, seedUrl: "a".repeat(256) });
    const claims = [];
    for (const miner of providers) {
      claims.push(await bind(await reserve(id, miner), await onboard(miner, PIECE, { duration: 400 * DAY })));
    }
    await at(claims.at(-1).termEnd - LEAD);
    for (const { miner, replica } of claims.slice()) claims.push(await bind(await reserve(id, miner), replica));

    // Gaps between the checks make each replica's record long to search.
    const checks = claims.slice(0, SLOTS).map(({ replica }) => ({ replicaId: replica.id, location: "0x" }));
    for (let day = -8; day < 8; day += 2) {
      await at(claims[0].termEnd + day * DAY);
      await replicas.checkMany(checks);
    }
    await at(claims.at(-1).termEnd + PROOF_PERIOD + 1);
    const sent = await tryClaim(id, providers[0]);
    expect(await eventsOf(sent, bounties, "ClaimPaid")).to.have.length(2 * SLOTS);
    const closed = await eventsOf(sent, bounties, "ClaimClosed");
    expect(closed.filter(({ state }) => state === BigInt(ClaimState.Lost))).to.have.length(SLOTS);
    expect(closed).to.have.length(2 * SLOTS);
    expect(await gasOf("the largest claimDeal", sent)).to.be.below(10_000_000);
  });
});
