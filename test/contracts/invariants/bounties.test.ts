import { expect } from "chai";
import { DAY } from "../../support/actors.ts";
import { readClaim, topUp, tryBind, tryClaim } from "../support/bounties.ts";
import { bondAt, bountyTerms, cost, WINDOW } from "../support/bounty-terms.ts";
import { eventsOf, PIECE, PROOF_PERIOD, world } from "../support/world.ts";
import { bountyBooks } from "./bounty-books.ts";
import { BountyModel, ClaimModel } from "./bounty-model.ts";
import { describeRuns, outcomeOf } from "./runs.ts";
import { ReplicaModel } from "./storage-model.ts";

const { actors, miners, bounties, replicas, stranger } = world;
const funders = [world.funder, world.other];
const contributors = [...funders, world.spares[0]];

const CLAIM_REFUSALS = [
  ...["BountyInPhase", "BountyEnded", "AllSlotsClaimed", "ProviderHoldsSlot", "ProviderResting", "TermBelowBid"],
  "StakeTooSmall",
];

function start(random, note) {
  const books = bountyBooks(note);
  const stored = [];
  let touched = [];

  /** The transaction, or nothing if it is refused for one of these reasons. */
  async function attempt(sent, ...reasons) {
    const { refusal } = await outcomeOf(bounties, sent);
    if (!refusal) return sent;
    expect(refusal).to.be.oneOf(reasons);
  }

  /** Runs an operation on a bounty, mostly on one that still takes claims. */
  const onBounty = (operation) => async () => {
    const epoch = await actors.epoch();
    const open = books.all.filter((bounty) => !bounty.isOver(epoch));
    if (open.length === 0) return create();
    touched = [random.pick(random.chance(90) ? open : books.all)];
    await operation(touched[0]);
  };

  const onClaim = (operation) => async () => {
    const claims = books.all.flatMap((bounty) => bounty.live.map((each) => [bounty, each]));
    if (claims.length === 0) return onBounty(claim)();
    const [bounty, chosen] = random.pick(claims);
    touched = [bounty];
    await operation(bounty, chosen);
  };

  async function someTerms() {
    const baseRate = random.chance(10) ? 0n : 1n + random.bigint(40);
    return bountyTerms({
      baseRate,
      maxRate: baseRate * BigInt(1 + random.below(3)) + random.bigint(8),
      replicas: 1 + random.below(3),
      renewLead: random.pick([14, 30, 90]) * DAY,
      endEpoch: random.chance(80) ? 0 : (await actors.epoch()) + (20 + random.below(400)) * DAY,
    });
  }

  const someMoney = (terms) =>
    cost(terms.maxRate, terms.replicas * random.pick([2, 35, 70, 900]) * DAY) + random.bigint(30);

  function opened(id, funder, terms, value, epoch) {
    touched = [new BountyModel(id, funder, terms, epoch)];
    touched[0].contribute(funder, value);
    books.deposit(value);
    books.all.push(...touched);
    return touched[0];
  }

  async function create() {
    const [funder, terms] = [random.pick(funders), await someTerms()];
    const value = random.chance(10) ? 0n : someMoney(terms);
    const { blockNumber } = await bounties.connect(funder).createBounty(PIECE, terms, { value });
    opened(await bounties.bountyCount(), funder, terms, value, blockNumber);
  }

  async function commission() {
    const [claimant, miner, epoch] = [random.pick(funders), random.pick(miners), (await actors.epoch()) + 1];
    const [sealBy, termEnd] = [epoch + DAY, epoch + 200 * DAY];
    const terms = { ...(await someTerms()), replicas: 1, providers: [miner.id], endEpoch: termEnd };
    const value = cost(terms.baseRate, 200 * DAY) + random.bigint(20);
    await bounties.connect(claimant).commission(PIECE, terms, sealBy, { value });
    const bounty = opened(await bounties.bountyCount(), claimant, terms, value, epoch);
    const offer = { slot: 0, rate: terms.baseRate, sealBy, termEnd, payFrom: epoch, bond: 0n, deposit: 0n };
    bounty.final = true;
    bounty.live.push(new ClaimModel({ id: await bounties.claimCount(), miner, claimant, ...offer }));
    if (random.chance(80)) await publish(bounty, bounty.live[0]);
  }

  async function claim(bounty, miner = random.pick(miners), binds = random.chance(75)) {
    const bond = bondAt(bounty.terms.maxRate);
    const value = bond * random.pick([1n, 8n, 8n]) + random.bigint(10);
    const foretold = await bounties.getSlots(bounty.id, { blockTag: "pending" });
    const maxTerm = random.pick([180, 180, 300]) * DAY;
    const sent = await attempt(tryClaim(bounty.id, miner, { value, maxTerm }), ...CLAIM_REFUSALS);
    if (!sent) return;
    const epoch = sent.blockNumber;
    const hasUnseenEnd = bounty.live.some((each) => each.replica?.ended);
    await books.reviewed(bounty, sent);
    const [{ claimId: id }] = await eventsOf(sent, bounties, "SlotClaimed");
    const { slot, rate, termEnd, deposit } = await readClaim(id);

    const broken = bounty.broken.filter((each) => each.miner === miner && epoch < each.termEnd);
    for (const each of broken) expect(rate, "rate after a broken term").to.be.at.most(each.rate);
    expect(rate).to.be.at.most(bounty.terms.maxRate);
    expect(slot).to.be.below(bounty.terms.replicas);
    const predecessors = bounty.live.filter((each) => each.slot === slot);
    expect(predecessors.length, "claims in the slot").to.be.at.most(1);
    if (!hasUnseenEnd) {
      expect(foretold[slot].opensAt, "foretold opening").to.be.within(1, epoch);
      expect(foretold[slot].stake, "foretold stake").to.equal(bond + deposit);
      // Enough for every slot until 30 days after the longest lead.
      const ample = cost(foretold[slot].rate, bounty.terms.replicas * 120 * DAY);
      const mayBeLower = broken.length > 0 || bounty.balance - bounty.committed() < ample;
      expect(rate, "foretold rate").to.be.within(mayBeLower ? 0 : foretold[slot].rate, foretold[slot].rate);
    }
    note("a capped rate", rate < foretold[slot].rate && broken.length > 0);
    note("a doubled stake", deposit > 0n);
    note("a renewal", predecessors[0]?.miner === miner);

    const payFrom = bounty.firstPayable(slot, miner, epoch);
    const offer = { slot, rate, termEnd, payFrom, sealBy: Math.min(epoch + WINDOW, termEnd - 1), bond, deposit };
    note("a term cut short", termEnd - payFrom < 180 * DAY);
    bounty.live.push(new ClaimModel({ id, miner, claimant: miner.worker, ...offer }));
    books.deposit(value);
    books.giveBack(miner.worker, value - bond - deposit);
    if (binds) await publish(bounty, bounty.live.at(-1));
  }

  async function publish(bounty, chosen) {
    const epoch = await actors.epoch();
    let replica = stored.find(({ miner, ended, end }) => miner === chosen.miner && !ended && end >= chosen.termEnd);
    if (!replica || random.chance(20)) {
      // Direct, since a terminated market deal burns collateral too.
      const duration = Math.max(181 * DAY, chosen.termEnd - epoch) + random.pick([0, 400 * DAY]);
      stored.push((replica = new ReplicaModel(await world.onboard(chosen.miner, PIECE, { duration }))));
    }
    const sent = await attempt(tryBind(chosen, replica), "ClaimInState", "SealedTooLate", "ReplicaNotLive");
    if (!sent) return;
    await replica.checked(sent.blockNumber);
    expect(!chosen.replica && !replica.faulty && !replica.ended && sent.blockNumber <= chosen.sealBy).to.equal(true);
    books.giveBack(chosen.claimant, chosen.deposit);
    chosen.bind(replica, sent.blockNumber);
  }

  async function clear(bounty, chosen) {
    const sent = await bounties.clearSlot(chosen.id, "0x");
    await chosen.replica?.checked(sent.blockNumber);
    await books.reviewed(bounty, sent, [chosen]);
  }

  async function quit(bounty, chosen) {
    const sent = await attempt(bounties.connect(chosen.miner.worker).terminateDeal(chosen.id), "TermOver");
    if (sent) await books.reviewed(bounty, sent, [chosen], "Quit");
  }

  async function prove() {
    await actors.advance(random.below(1.3 * PROOF_PERIOD));
    const bound = new Set(books.all.flatMap((bounty) => bounty.live.map((each) => each.replica)));
    const chosen = stored.filter((replica) => bound.has(replica) && random.chance(85));
    const { blockNumber } = await replicas.checkMany(chosen.map(({ id }) => ({ replicaId: id, location: "0x" })));
    for (const replica of chosen) await replica.checked(blockNumber);
  }

  async function contribute(bounty) {
    const [account, value] = [random.pick(contributors), someMoney(bounty.terms) + 1n];
    const sending = topUp(bounty.id, account, value, random.chance(50));
    const sent = await attempt(sending, "BountyInPhase", "BountyEnded", "ClaimsExceedTerms");
    if (!sent) return;
    await books.reviewed(bounty, sent);
    note("a top-up of an empty budget", bounty.balance === 0n);
    bounty.shared ||= account !== bounty.funder;
    bounty.contribute(account, value);
    books.deposit(value);
  }

  async function update(bounty) {
    const { baseRate, maxRate } = bounty.terms;
    const terms = { ...(await someTerms()), ...(random.chance(70) && { baseRate, maxRate }) };
    const sending = bounties.connect(bounty.funder).updateBounty(bounty.id, terms);
    const sent = await attempt(sending, "BountyInPhase", "TermsLockedByContributors");
    if (!sent) return;
    if (bounty.shared) expect(terms.baseRate <= baseRate && terms.maxRate <= maxRate, "no higher").to.equal(true);
    await books.reviewed(bounty, sent);
    bounty.terms = terms;
  }

  const enter = (method) => async (bounty) => {
    const sent = await attempt(bounties.connect(bounty.funder)[method](bounty.id), "BountyInPhase");
    if (sent) await books.reviewed(bounty, sent);
  };

  async function intrude(bounty, chosen) {
    const as = bounties.connect(
      random.pick([stranger, ...miners.filter((m) => m !== chosen.miner).map((m) => m.owner)]),
    );
    expect((await outcomeOf(bounties, as.cancel(bounty.id, stranger))).refusal).to.equal("NotBountyFunder");
    expect((await outcomeOf(bounties, as.terminateDeal(chosen.id))).refusal).to.equal("NotActingFor");
    expect((await outcomeOf(bounties, as.withdrawEarnings(chosen.miner.id))).refusal).to.equal("NotActingFor");
  }

  /** On to a claim's renewal, where others come for the slot. */
  async function renew(bounty, chosen) {
    await actors.advanceTo(chosen.termEnd - random.below(bounty.terms.renewLead));
    await claim(bounty);
    if (random.chance(30) && bounty.live.length > 0) await quit(bounty, bounty.live.at(-1));
    await claim(bounty);
  }

  /** A provider reserves and gives up; another tries at once, and the first again after its rest. */
  async function spoil(bounty) {
    const miner = random.pick(miners);
    await claim(bounty, miner, false);
    const last = bounty.live.at(-1);
    if (last?.miner !== miner) return;
    await quit(bounty, last);
    await claim(bounty, undefined, false);
    await actors.advance(WINDOW + random.below(WINDOW));
    await claim(bounty, miner);
  }

  async function finish(bounty, chosen) {
    await actors.advanceTo(chosen.termEnd + random.pick([-2, -1, 0, PROOF_PERIOD - 1, PROOF_PERIOD]));
    await (random.chance(70) ? clear(bounty, chosen) : settle(bounty));
  }

  const settle = async (bounty) => books.reviewed(bounty, await bounties.settle(bounty.id));

  const operations = {
    create,
    commission,
    prove,
    claim: onBounty(claim),
    spoil: onBounty(spoil),
    contribute: onBounty(contribute),
    update: onBounty(update),
    suspend: onBounty(enter("suspend")),
    resume: onBounty(enter("resume")),
    settle: onBounty(settle),
    cancel: onClaim((bounty) => bounty.final || books.refund(bounty, bounty.funder, "cancel")),
    refund: onBounty((bounty) => books.refund(bounty, random.pick([...contributors, stranger]))),
    publish: onClaim(publish),
    clear: onClaim(clear),
    quit: onClaim(quit),
    intrude: onClaim(intrude),
    renew: onClaim(renew),
    finish: onClaim(finish),
    withdraw: () => books.withdraw(random.pick(miners)),
    wait: () => actors.advance(random.below(random.pick([2, 20, 120]) * DAY)),
    fault: () => random.pick(miners).fault(),
    recover: () => random.pick(miners).recover(),
    terminate: () => random.pick(miners).terminate(),
  };
  const weights = {
    ...{ create: 1, commission: 1, contribute: 8, update: 3, suspend: 1, resume: 4, cancel: 2, refund: 8, settle: 4 },
    ...{ claim: 12, spoil: 5, publish: 3, clear: 8, quit: 6, intrude: 1, renew: 8, finish: 3, withdraw: 3 },
    ...{ prove: 12, wait: 4, fault: 3, recover: 4, terminate: 2 },
  };
  return { weights, operations, verify: () => books.verify(touched), windUp: books.windUp };
}

describeRuns("The invariants of ReplicaBounties", {
  runs: 3,
  steps: 200,
  start,
  mustReach: [
    ...["Completed alone", "Lapsed alone", "Quit alone", "Lost alone", "Completed before its successor"],
    ...["Lost before its successor", "Quit before its successor", "Quit before its predecessor"],
    ...["a renewal", "a capped rate", "a doubled stake", "a term cut short", "earnings withdrawn"],
    ...["a refund to a contributor", "a refund while claims run", "a stalled bounty left"],
    "a top-up of an empty budget",
  ],
});
