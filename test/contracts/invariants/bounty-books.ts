/** The model's side of every payment that `ReplicaBounties` makes. */
import { expect } from "chai";
import { burnt } from "../support/bounties.ts";
import { ClaimState } from "../support/bounty-terms.ts";
import { eventsOf, payee, PROOF_PERIOD, world } from "../support/world.ts";
import { total } from "./bounty-model.ts";

const { actors, miners, bounties, balanceOf } = world;
const add = (map, key, amount) => map.set(key, (map.get(key) ?? 0n) + amount);

export function bountyBooks(note) {
  const all = [];
  const [earnings, bonds] = [new Map(), new Map()];
  const flows = { deposits: 0n, payouts: 0n, refunds: 0n, burnt: 0n };

  function close(bounty, claim, state, epoch) {
    bounty.live = bounty.live.filter((each) => each !== claim);
    if (claim.replica) bounty.lastCopyAt = Math.max(bounty.lastCopyAt, Math.min(epoch, claim.termEnd));
    if (state === "Completed") add(bonds, claim.claimant, claim.bond);
    else {
      flows.burnt += claim.bond + claim.deposit;
      bounty.broken.push(claim);
    }
    const partner = bounty.live.find((each) => each.slot === claim.slot);
    note(`${state} ${!partner ? "alone" : partner.id > claim.id ? "before its successor" : "before its predecessor"}`);
  }

  /** Pays and closes in the model what the transaction had to, and requires that it did just that. */
  async function reviewed(bounty, sent, claims = bounty.live, otherwise = undefined) {
    const closings = [];
    for (const claim of claims) {
      const amount = claim.earned() - claim.paid;
      claim.paid += amount;
      bounty.balance -= amount;
      add(earnings, claim.miner, amount);
      const state = claim.ending(sent.blockNumber) ?? otherwise;
      if (state) closings.push([claim.id, BigInt(ClaimState[state])]);
      if (state) close(bounty, claim, state, sent.blockNumber);
    }
    const closed = await eventsOf(sent, bounties, "ClaimClosed");
    expect(closed.map(({ claimId, state }) => [claimId, state])).to.have.deep.members(closings);
  }

  async function refund(bounty, account, method = "refund") {
    const recipient = payee(account.address);
    const before = await balanceOf(recipient);
    const sent = await bounties.connect(account)[method](bounty.id, recipient);
    const amount = (await balanceOf(recipient)) - before;
    bounty.final ||= method === "cancel";
    await reviewed(bounty, sent);
    if (bounty.isOver(sent.blockNumber)) bounty.release();
    else if ((await bounties.getBounty(bounty.id)).balance < bounty.balance) {
      expect(bounty.mayBeStalled(sent.blockNumber), "stalled").to.equal(true);
      expect(bounty.shares.contributors, "released by").to.include(account);
      bounty.release();
      note("a stalled bounty left");
    }
    add(bounty.refunds, account, amount);
    flows.refunds += amount;
    // Each top-up rounds twice, and the refund once.
    const slack = bounty.shares.contributors.includes(account) ? 2 * bounty.topUps + 1 : 0;
    expect(bounty.refunds.get(account), "refunded").to.be.closeTo(bounty.shares.owed(account), slack);
    note("a refund to a contributor", amount > 0n && account !== bounty.funder);
    note("a refund while claims run", amount > 0n && bounty.committed() > 0n);
  }

  async function payOut(owed, key, recipient, send) {
    const before = await balanceOf(recipient);
    await send();
    const amount = (await balanceOf(recipient)) - before;
    expect(amount, "withdrawn").to.equal(owed.get(key) ?? 0n);
    owed.delete(key);
    flows.payouts += amount;
    return amount;
  }

  async function withdraw(miner) {
    const as = bounties.connect(miner.worker);
    note("earnings withdrawn", (await payOut(earnings, miner, miner.owner, () => as.withdrawEarnings(miner.id))) > 0n);
    await payOut(bonds, miner.worker, payee("bonds"), () => as.withdrawBonds(payee("bonds")));
  }

  async function verify(touched) {
    for (const bounty of touched) {
      const { balance, committed } = await bounties.getBounty(bounty.id);
      expect([balance, committed], "balance and committed").to.deep.equal([bounty.balance, bounty.committed()]);
      expect(balance).to.be.at.least(committed);
      expect(bounty.unclaimed()).to.be.at.least(0);
    }
    const budgets = all.map((bounty) => bounty.balance + bounty.unclaimed());
    const stakes = all.flatMap((bounty) => bounty.live.map((claim) => claim.bond + claim.deposit));
    const held = await balanceOf(bounties);
    expect(held, "held").to.equal(total([...budgets, ...stakes, ...earnings.values(), ...bonds.values()]));
    expect(await burnt(), "burnt").to.equal(flows.burnt);
    expect(flows.deposits, "deposits").to.equal(flows.payouts + flows.refunds + flows.burnt + held);
  }

  async function windUp() {
    const ends = all.flatMap((bounty) => bounty.live.map((claim) => claim.termEnd));
    await actors.advanceTo(Math.max(0, ...ends) + PROOF_PERIOD);
    for (const bounty of all) {
      if (!bounty.final) await refund(bounty, bounty.funder, "cancel");
      for (const account of bounty.shares.contributors) await refund(bounty, account);
      expect([bounty.balance, bounty.live]).to.deep.equal([0n, []]);
      // Under an attoFIL for each contributor, each time that the shares start afresh; none for a funder alone.
      const dust = Math.max(0, bounty.shares.contributors.length - 1) * bounty.topUps;
      expect(bounty.unclaimed(), "dust").to.be.at.most(dust);
    }
    for (const miner of miners) await withdraw(miner);
    await verify(all);
    expect(await balanceOf(bounties)).to.equal(total(all.map((bounty) => bounty.unclaimed())));
  }

  return {
    ...{ all, reviewed, refund, withdraw, verify, windUp },
    deposit: (value) => (flows.deposits += value),
    giveBack: (claimant, amount) => add(bonds, claimant, amount),
  };
}
