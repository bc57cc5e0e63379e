import { expect } from "chai";
import { DAY } from "../../support/actors.ts";
import { aggregateOf, somePiece } from "../support/pieces.ts";
import { claim, eventsOf, payee, pinCost, pinTerms, PROOF_PERIOD, world } from "../support/world.ts";
import { describeRuns, outcomeOf } from "./runs.ts";
import { ReplicaModel, RequestModel } from "./storage-model.ts";

const { actors, miners, pins, replicas, balanceOf, spares } = world;
const requesters = [world.funder, world.other];
// One requester is also an oracle, and anyone but the stranger may contribute.
const oracles = [world.oracle, world.other];
const contributors = [...requesters, world.oracle, spares[0], spares[1]];
const everyone = [...contributors, world.stranger];
const payeeOf = new Map(everyone.map((account) => [account, payee(account.address)]));

const PIECES = [somePiece(0), somePiece(1)];
const AGGREGATE = aggregateOf(PIECES);
const NEGLECT = PROOF_PERIOD + 30 * DAY;
const total = (amounts) => amounts.reduce((sum, each) => sum + each, 0n);

/** The model's side of every payment. */
function bookkeeping(note) {
  const requests = [];
  const withdrawn = new Map(everyone.map((account) => [account, 0n]));
  const paidTo = (oracle) => total(requests.filter((each) => each.oracle === oracle).map((each) => each.paid));
  const refundsOf = (request) => total([...request.refunds.values()]);

  async function payout(account, call) {
    const before = await balanceOf(payeeOf.get(account));
    const sent = await call(pins.connect(account), payeeOf.get(account));
    return { sent, amount: (await balanceOf(payeeOf.get(account))) - before };
  }

  async function settled(request, sent) {
    const amount = total((await eventsOf(sent, pins, "SlotPaid")).map((event) => event.amount));
    request.paid += amount;
    request.balance -= amount;
    expect(request.paid, "paid for proven epochs").to.equal(request.earned());
  }

  async function reconciled(request, sent, added = 0n) {
    await settled(request, sent);
    const kept = (await pins.getRequest(request.id)).balance - added;
    expect(kept, "kept back").to.be.at.most(request.committed(sent.blockNumber, PROOF_PERIOD));
    request.shares.release(request.balance - kept);
    request.balance = kept;
  }

  async function refund(request, account, method = "refund") {
    const { sent, amount } = await payout(account, (as, recipient) => as[method](request.id, recipient));
    request.cancelled ||= method === "cancel";
    for (const { slot: index } of await eventsOf(sent, pins, "SlotAbandoned")) {
      const slot = request.slots[index];
      const lastSigns = slot.holdings.map(({ since, replica }) => Math.max(since, replica.credits.at(-1)?.[1] ?? 0));
      expect(account.address, "abandoned by").to.equal(request.requester.address);
      expect(sent.blockNumber - Math.min(...lastSigns), "time neglected").to.be.above(NEGLECT);
      slot.end = sent.blockNumber;
      note("an abandoned slot");
    }
    await reconciled(request, sent);
    request.refunds.set(account, (request.refunds.get(account) ?? 0n) + amount);
    // Each top-up rounds twice, and the refund once.
    const slack = request.shares.contributors.includes(account) ? 2 * request.topUps + 1 : 0;
    expect(request.refunds.get(account), "refunded").to.be.closeTo(request.shares.owed(account), slack);
    note("a refund to a contributor", amount > 0n && account !== request.requester);
    note("a refund while slots run", amount > 0n && request.paid > 0n && request.balance > 0n);
  }

  async function withdraw(account) {
    const { amount } = await payout(account, (as, recipient) => as.withdraw(recipient));
    withdrawn.set(account, withdrawn.get(account) + amount);
    expect(withdrawn.get(account), "withdrawn").to.equal(paidTo(account));
    note(`earnings for oracle ${oracles.indexOf(account)}`, amount > 0n);
  }

  async function verify() {
    const epoch = await actors.epoch();
    const owed = oracles.map((oracle) => paidTo(oracle) - withdrawn.get(oracle));
    for (const request of requests) {
      const unsettled = request.earned() - request.paid;
      expect(request.balance, "cover for the oracle").to.be.at.least(unsettled + request.committed(epoch));
      const unclaimed = request.deposits - request.paid - request.balance - refundsOf(request);
      expect(unclaimed, "left for contributors").to.be.at.least(0);
      owed.push(request.balance + unclaimed);
    }
    expect(await balanceOf(pins)).to.equal(total(owed));
  }

  async function windUp() {
    const ends = requests.flatMap(({ slots, terms }) => [terms.deadline, ...slots.map((slot) => slot.end ?? 0)]);
    await actors.advanceTo(Math.max(...ends) + PROOF_PERIOD);
    let dust = 0n;
    for (const request of requests) {
      const stakeholders = new Set([request.requester, ...request.shares.contributors]);
      for (const account of stakeholders) await refund(request, account);
      const left = request.deposits - request.paid - refundsOf(request);
      // Less than one attoFIL for each contributor, so none at all for a requester alone.
      expect(left, "dust").to.be.within(0, stakeholders.size - 1);
      dust += left;
    }
    for (const account of everyone) await withdraw(account);
    const received = total(await Promise.all([...payeeOf.values()].map(balanceOf)));
    expect(total(requests.map((each) => each.deposits))).to.equal(received + dust);
    expect(await balanceOf(pins)).to.equal(dust);
  }

  return { requests, settled, reconciled, refund, withdraw, verify, windUp };
}

function start(random, note) {
  const books = bookkeeping(note);
  const stored = [];
  const unended = () => stored.filter((replica) => !replica.ended);

  /** Runs an operation on a request, mostly on one that is still live. */
  const onRequest = (operation) => async () => {
    const epoch = await actors.epoch();
    const live = books.requests.filter((request) => request.liveSlots(epoch).length > 0);
    const candidates = random.chance(85) ? live : books.requests;
    await (candidates.length > 0 ? operation(random.pick(candidates)) : pin());
  };

  async function pin() {
    const [requester, oracle] = [random.pick(requesters), random.pick(oracles)];
    const terms = pinTerms({
      pieces: PIECES.slice(0, 1 + random.below(2)),
      replicas: 1 + random.below(3),
      duration: random.pick([3, 8, 100]) * DAY + random.below(DAY),
      rate: random.chance(10) ? 0n : 1n + random.bigint(40),
      deadline: (await actors.epoch()) + random.pick([2, 6, 20]) * DAY,
      oracle: oracle.address,
    });
    const value = pinCost(terms) + (random.chance(50) ? random.bigint(50) : 0n);
    const request = new RequestModel(
      await world.pin({ ...terms, from: requester, value }),
      requester,
      oracle,
      terms,
      value,
    );
    books.requests.push(request);
    if (random.chance(80)) await accept(request);
  }

  async function accept(request) {
    const { id, terms, oracle } = request;
    const { receipt } = await outcomeOf(pins, pins.connect(oracle).accept(id, terms.cid, terms.pieces));
    request.accepted ||= Boolean(receipt);
  }

  async function store(miner = random.pick(miners)) {
    stored.push(new ReplicaModel(await world.store(miner, AGGREGATE)));
    return stored.at(-1);
  }

  async function report(request) {
    if (unended().length < 3) await store();
    const held = request.slots.flatMap((slot) => slot.holdings.filter(Boolean).map((each) => each.replica));
    const isSecondDeal = held.length > 0 && random.chance(12);
    const replica = isSecondDeal ? await store(random.pick(held).miner) : random.pick(unended());
    const replaces = held.length > 0 && random.chance(25) ? random.pick(held).id : 0;
    const shards = [...request.terms.pieces.keys()].filter(() => random.chance(85));
    const claims = shards.map((shard) => claim(request.id, { shard, replaces, proof: AGGREGATE.proofs[shard] }));
    const sent = pins.connect(request.oracle).report(replica.id, "0x", claims);
    const { receipt, refusal } = await outcomeOf(pins, sent);
    if (refusal) return expect(refusal).to.be.oneOf(["WrongPhase", "ReplicaNotActive"]);

    const epoch = receipt.blockNumber;
    await replica.checked(epoch);
    for (const event of await eventsOf(sent, pins, "ReplicaBound")) {
      const [slot, shard] = [request.slots[event.slot], Number(event.shard)];
      expect(request.accepted && !replica.faulty && !replica.ended).to.equal(true);
      expect(request.liveSlots(epoch)).to.include(slot);
      const before = slot.holdings[shard]?.replica;
      note(before?.ended ? "a lost replica replaced" : "a live replica replaced", Boolean(before && slot.start));
      note(
        "a provider's second deal beside an empty slot",
        before?.miner === replica.miner && request.liveSlots(epoch).some((each) => !each.start),
      );
      request.bind(slot, shard, replica, epoch);
      const holders = request.slots.map((each) => each.holdings[shard]?.replica);
      const itsOwn = holders.filter((each) => each?.miner === replica.miner && !each.ended && epoch < each.end);
      expect(itsOwn, "slots of one provider").to.have.length(1);
      note(
        "shards with different providers",
        new Set(slot.holdings.filter(Boolean).map((each) => each.replica.miner)).size > 1,
      );
    }
  }

  async function check() {
    const chosen = unended().filter(() => random.chance(85));
    const { blockNumber } = await replicas.checkMany(chosen.map(({ id }) => ({ replicaId: id, location: "0x" })));
    for (const replica of chosen) {
      const wasFaulty = replica.faulty;
      await replica.checked(blockNumber);
      note("a recovery", wasFaulty && !replica.faulty && !replica.ended);
      note(blockNumber < replica.end ? "a termination" : "an expiry", replica.ended);
    }
  }

  async function topUp(request) {
    const contributor = random.pick(contributors);
    const value = request.terms.rate * BigInt(random.below(12 * DAY)) + random.bigint(10);
    const sent = pins.connect(contributor).topUp(request.id, { value });
    const { receipt, refusal } = await outcomeOf(pins, sent);
    if (refusal) return expect(refusal).to.be.oneOf(["WrongPhase", "NothingToExtend", "BudgetTooSmall"]);
    await books.reconciled(request, await sent, value);
    request.extend(contributor, value, receipt.blockNumber);
    note("a top-up after earnings", request.paid > 0n);
    note(
      "a top-up beside a finished slot",
      request.slots.some((slot) => slot.end <= receipt.blockNumber),
    );
    note("three contributors", request.shares.contributors.length >= 3);
  }

  async function cancel(request) {
    if (!request.accepted && !request.cancelled) {
      note("a cancellation");
      return books.refund(request, request.requester, "cancel");
    }
    const sent = pins.connect(request.requester).cancel(request.id, request.requester);
    expect(await outcomeOf(pins, sent)).to.deep.equal({ refusal: "WrongPhase" });
  }

  async function intrude({ id, terms, oracle, requester }) {
    const intruder = random.pick(everyone.filter((account) => account !== oracle && account !== requester));
    const as = pins.connect(intruder);
    expect((await outcomeOf(pins, as.cancel(id, intruder))).refusal).to.equal("NotRequester");
    expect((await outcomeOf(pins, as.accept(id, terms.cid, terms.pieces))).refusal).to.equal("NotOracle");
    if (unended().length === 0) return;
    const sent = as.report(random.pick(unended()).id, "0x", [claim(id, { proof: AGGREGATE.proofs[0] })]);
    expect((await outcomeOf(pins, sent)).refusal).to.be.oneOf(["NotOracle", "ReplicaNotActive"]);
  }

  /** A long silence, after which people come for their money. */
  async function jump() {
    await actors.advance(random.below(45 * DAY));
    for (const request of books.requests.slice(-3)) await books.refund(request, random.pick(contributors));
  }

  const operations = {
    pin,
    store,
    accept: onRequest(accept),
    report: onRequest(report),
    topUp: onRequest(topUp),
    cancel: onRequest(cancel),
    intrude: onRequest(intrude),
    settle: onRequest(async (request) => books.settled(request, await pins.settle(request.id))),
    refund: onRequest((request) =>
      books.refund(request, random.chance(50) ? request.requester : random.pick(everyone)),
    ),
    withdraw: () => books.withdraw(random.pick(everyone)),
    prove: () => actors.advance(random.below(1.3 * PROOF_PERIOD)).then(check),
    wait: () => actors.advance(random.below(PROOF_PERIOD)),
    jump,
    fault: () => random.pick(miners).fault(),
    recover: () => random.pick(miners).recover(),
    terminate: () => random.pick(miners).terminate(),
    compact: () => random.pick(miners).compact(),
  };
  const weights = {
    ...{ pin: 4, accept: 2, cancel: 2, report: 22, topUp: 10, settle: 4, refund: 12, withdraw: 4, intrude: 2 },
    ...{ store: 1, prove: 20, wait: 3, jump: 3, fault: 3, recover: 6, terminate: 1, compact: 1 },
  };
  return { weights, operations, verify: books.verify, windUp: books.windUp };
}

describeRuns("The invariants of PinningRequests", {
  runs: 6,
  steps: 300,
  start,
  mustReach: [
    ...["a cancellation", "an abandoned slot", "a refund to a contributor", "a refund while slots run"],
    ...["earnings for oracle 0", "earnings for oracle 1", "a recovery", "a termination", "an expiry"],
    ...["a lost replica replaced", "a live replica replaced", "shards with different providers"],
    ...["a top-up after earnings", "a top-up beside a finished slot", "three contributors"],
    "a provider's second deal beside an empty slot",
  ],
});
