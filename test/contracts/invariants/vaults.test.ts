import { expect } from "chai";
import { MaxUint256 } from "ethers";
import { DAY, filecoinAddress } from "../../support/actors.ts";
import { offer } from "../support/proposals.ts";
import { dealCost, eventsOf, payee, world } from "../support/world.ts";
import { describeRuns, outcomeOf } from "./runs.ts";

const { actors, miners, client, balanceOf } = world;
const accounts = [world.funder, world.other, world.dealer, world.stranger];
const vaults = await Promise.all(accounts.map((account) => client.vaultOf(account)));
const total = (amounts) => amounts.reduce((sum, each) => sum + each, 0n);

/** What Filecoin pays the provider over a deal's life: its price from the start until its sector's death or its end. */
function priceOf({ request: { deal }, sector, diedAt = Infinity }) {
  const epochs = sector ? Math.max(0, Math.min(diedAt, deal.end_epoch) - deal.start_epoch) : 0;
  return deal.storage_price_per_epoch * BigInt(epochs);
}

function start(random, note) {
  const parties = accounts.map((account, place) => {
    return { account, vault: vaults[place], payee: payee(account.address), deposits: 0n, requests: [], deals: [] };
  });
  // The last party is a stranger, who only ever tries to take.
  const funders = parties.slice(0, -1);
  const requests = [];
  const deals = [];
  const reservedBy = (party) =>
    total(
      party.requests.filter((each) => !each.closed).map((each) => each.cost * BigInt(each.copies - each.holders.size)),
    );
  const onRequest = (operation) => () =>
    requests.length > 0 ? operation(random.pick(random.chance(75) ? requests.slice(-3) : requests)) : propose();

  async function deposit() {
    const [party, value] = [random.pick(funders), random.bigint(50)];
    await client.connect(party.account).addBalance(value, { value });
    party.deposits += value;
  }

  async function propose() {
    const party = random.pick(funders);
    const providers = random.chance(50) ? [] : miners.filter(() => random.chance(70));
    const copies = 1 + random.below(providers.length || 3);
    const terms = { storage_price_per_epoch: random.bigint(30), client_collateral: random.bigint(40) };
    const deal = await world.dealRequest({ ...terms, lead: DAY + random.below(DAY) });
    const cost = dealCost(deal);
    const value = random.chance(70) ? cost * BigInt(copies) : 0n;
    const ids = providers.map((miner) => miner.id);
    const { refusal } = await outcomeOf(
      client,
      client.connect(party.account).proposeDeals(deal, copies, ids, { value }),
    );
    if (refusal) {
      note("a request without cover");
      return expect(refusal).to.equal("InsufficientEscrow");
    }
    const { balance, locked } = await actors.marketBalance(party.vault);
    if (cost > 0n) expect(balance - locked, "cover").to.be.at.least(reservedBy(party) + cost * BigInt(copies));
    note("a request paid from escrow", value === 0n && cost > 0n);
    party.deposits += value;
    const id = await client.requestId(party.account, deal, copies, ids);
    const proposal = await client.getDealProposal(id);
    const request = { id, party, deal, cost, copies, providers, proposal, holders: new Map(), closed: false };
    for (const list of [requests, party.requests]) list.push(request);
  }

  async function publish(request) {
    const miner = random.pick(miners);
    const { balance, locked } = await actors.marketBalance(request.party.vault);
    const allowed =
      !request.closed &&
      (await actors.epoch()) < request.deal.start_epoch &&
      (request.providers.length === 0 || request.providers.includes(miner)) &&
      request.holders.size < request.copies &&
      !request.holders.has(miner) &&
      balance - locked >= request.cost;
    const dealId = await world.publish(miner, request);
    expect(dealId !== undefined, "published").to.equal(allowed);
    if (!allowed) return;
    const deal = { dealId, miner, request };
    note("a reopened slot taken", deals.filter((each) => each.request === request).length >= request.copies);
    for (const list of [deals, request.party.deals]) list.push(deal);
    request.holders.set(miner, deal);
    if (random.chance(75) && (await actors.epoch()) < request.deal.start_epoch) {
      deal.sector = await miner.proveSector([dealId]);
    }
  }

  async function terminate() {
    const epoch = await actors.epoch();
    const alive = deals.filter((each) => each.sector && !each.diedAt && epoch < each.request.deal.end_epoch - 1);
    if (alive.length === 0) return;
    const deal = random.chance(60) ? alive.at(-1) : random.pick(alive);
    await deal.miner.terminate(deal.sector);
    deal.diedAt = epoch + 1;
    note("a termination in mid-term", priceOf(deal) > 0n);
  }

  /** A fault shorter than 42 days changes nothing that the market pays. */
  async function faultAndRecover() {
    const miner = random.pick(miners);
    await miner.fault();
    await actors.advance(random.below(DAY / 4));
    await miner.recover();
  }

  async function refresh(request, method = random.pick(["refresh", "settle"])) {
    const sent = await client.connect(random.pick(accounts))[method](request.id);
    const { start_epoch, end_epoch } = request.deal;
    const epoch = sent.blockNumber;
    // Settling at the very start epoch already times a deal out.
    const lastChance = method === "settle" ? start_epoch - 1 : start_epoch;
    request.closed ||= epoch > start_epoch;
    const over = [...request.holders.values()].filter((deal) =>
      deal.sector ? deal.diedAt || epoch >= end_epoch : epoch > lastChance,
    );
    const ended = (await eventsOf(sent, client, "DealEnded")).map((event) => Number(event.dealId));
    expect(ended).to.have.members(over.map((deal) => deal.dealId));
    for (const deal of over) {
      request.holders.delete(deal.miner);
      note(deal.sector ? "a deal that ran out" : "a deal that never started", !deal.diedAt);
    }
  }

  async function cancel(request) {
    const party = random.chance(50) ? request.party : random.pick(parties);
    const { refusal } = await outcomeOf(client, client.connect(party.account).cancel(request.id));
    expect(refusal).to.equal(party === request.party ? undefined : "NotFunder");
    note("a cancellation beside a deal", !refusal && !request.closed && request.holders.size > 0);
    request.closed ||= !refusal;
  }

  async function withdraw(party = random.pick(parties), amount = random.chance(50) ? MaxUint256 : random.bigint(50)) {
    const before = await balanceOf(party.payee);
    await client.connect(party.account).withdrawBalance(party.payee, amount);
    const taken = (await balanceOf(party.payee)) - before;
    const { balance, locked } = await actors.marketBalance(party.vault);
    expect(taken).to.be.at.most(amount);
    if (taken > 0n) expect(balance - locked, "left for open slots").to.be.at.least(reservedBy(party));
    if (taken < amount) expect(balance - locked, "kept back").to.be.at.most(reservedBy(party));
    note("a withdrawal beside open slots", taken > 0n && reservedBy(party) > 0n);
  }

  async function redirect(request) {
    const [victim, miner] = [random.pick(funders.filter((each) => each !== request.party)), random.pick(miners)];
    const { ids } = await miner.publishDeals([offer(request, miner, { client: filecoinAddress(victim.vault) })]);
    expect(ids).to.deep.equal([]);
  }

  async function verify() {
    for (const party of parties) {
      const { available, reserved, locked } = await client.escrowOf(party.account);
      expect(reserved, "reserved").to.equal(reservedBy(party));
      const mostPaid = total(party.deals.map(priceOf));
      const left = party.deposits - (await balanceOf(party.payee));
      expect(left, "not withdrawn").to.be.at.least(available + locked);
      expect(available + reserved + locked, "in escrow").to.be.at.least(left - mostPaid);
    }
    expect(await balanceOf(client)).to.equal(0);
  }

  async function windUp() {
    await actors.advanceTo(Math.max(...requests.map(({ deal }) => deal.end_epoch)));
    for (const method of ["refresh", "settle"]) for (const request of requests) await refresh(request, method);
    for (const party of parties) {
      await withdraw(party, MaxUint256);
      expect(await balanceOf(party.payee)).to.equal(party.deposits - total(party.deals.map(priceOf)));
      expect(await actors.marketBalance(party.vault)).to.deep.equal({ balance: 0n, locked: 0n });
      expect(await balanceOf(party.vault)).to.equal(0);
    }
  }

  const operations = {
    ...{ deposit, propose, terminate, faultAndRecover, withdraw },
    publish: onRequest(publish),
    refresh: onRequest(refresh),
    cancel: onRequest(cancel),
    redirect: onRequest(redirect),
    wait: () => actors.advance(random.below(DAY)),
    jump: () => actors.advance(random.below(120 * DAY)),
  };
  const weights = {
    ...{ deposit: 3, propose: 8, publish: 24, refresh: 16, cancel: 3, withdraw: 8, redirect: 2 },
    ...{ terminate: 6, faultAndRecover: 1, wait: 3, jump: 2 },
  };
  return { weights, operations, verify, windUp };
}

describeRuns("The invariants of DealClient's vaults", {
  runs: 3,
  steps: 150,
  start,
  mustReach: [
    ...["a request without cover", "a request paid from escrow", "a reopened slot taken", "a termination in mid-term"],
    ...["a deal that ran out", "a deal that never started", "a cancellation beside a deal"],
    "a withdrawal beside open slots",
  ],
});
