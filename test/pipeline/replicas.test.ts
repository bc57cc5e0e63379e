import { expect } from "chai";
import { countDue } from "../../store/tasks/schedule.ts";
import { sampleDag } from "../store/support.ts";
import { until } from "../support/helpers.ts";
import { DAY, providersIn, startWorld } from "./support.ts";

const RATE = 10n ** 11n;

describe("a stored request", () => {
  let world, id, dag, holders;
  before(async () => {
    world = await startWorld({ hunters: false });
    dag = sampleDag(1, 3000, "watched");
    await world.upload(dag);
    id = await world.pin(dag.root, { replicas: 2, rate: RATE, duration: BigInt(40 * DAY) });
    holders = providersIn(await world.reach(id, "stored"));
  });
  after(() => world.stop());

  const copies = () => world.contracts.pinningRequests.read.copiesOf([BigInt(id)]);
  const paidEpochs = async () => {
    await world.send("settle", [BigInt(id)]);
    return (await world.contracts.pinningRequests.read.getSlots([BigInt(id)])).map((slot) => Number(slot.paidEpochs));
  };
  const passDays = (days) => world.passDays(days);

  it("earns for the time that the oracle's checks prove", async () => {
    expect(await paidEpochs()).to.deep.equal([0, 0]);
    await passDays(0.95);
    const epochs = await paidEpochs();
    for (const each of epochs) expect(each).to.be.within(0.95 * DAY, DAY);
    const earned = await world.contracts.pinningRequests.read.earningsOf([world.oracle]);
    expect(earned).to.equal(RATE * BigInt(epochs[0] + epochs[1]));
  });

  it("is degraded, and earns for one copy only, while a sector is faulty", async () => {
    const before = await paidEpochs();
    await world.provider(holders[0]).misbehave("fault");
    const order = await world.reach(id, "degraded");
    expect(providersIn(order, "faulty")).to.deep.equal([holders[0]]);
    await until("the chain's record says so", async () => (await copies()) === 1n);
    await passDays(0.95);
    const grew = (await paidEpochs()).map((epochs, slot) => epochs > before[slot]);
    expect(grew.sort()).to.deep.equal([false, true]);
  });

  it("is stored again when the sector recovers", async () => {
    await world.provider(holders[0]).misbehave("recover");
    expect(providersIn(await world.reach(id, "stored"))).to.deep.equal(holders);
    await until("the chain's record says so", async () => (await copies()) === 2n);
  });

  it("gets a copy with another provider when a sector is terminated", async () => {
    await world.provider(holders[1]).misbehave("terminate");
    const order = await world.reach(id, (now) => now.state === "stored" && providersIn(now, "ended").length === 1);
    expect(providersIn(order, "ended")).to.deep.equal([holders[1]]);
    expect(providersIn(order)).to.have.length(2).and.include(holders[0]).and.not.include(holders[1]);
    expect(await copies()).to.equal(2n);
  });

  it("has its pay collected after a month", async () => {
    const { read } = world.contracts.pinningRequests;
    expect((await read.earningsOf([world.oracle])) > 0n).to.equal(true);
    await world.chain.advance(30 * DAY);
    await until("it is withdrawn", async () => (await read.earningsOf([world.oracle])) === 0n);
  });

  it("gets no new deal in its last days", async () => {
    const before = await world.dealRequests();
    await passDays(6);
    await world.provider(holders[0]).misbehave("terminate");
    const order = await world.reach(id, (now) => providersIn(now, "ended").length === 2);
    await world.idle();
    expect(order.state).to.equal("degraded");
    expect(order.reason).to.include("too little time is left");
    expect(await world.dealRequests()).to.equal(before);
  });

  it("ends with its term, when its budget is all paid or refunded and its sectors are checked no more", async () => {
    await passDays(10);
    await world.reach(id, "ended");
    const reason = "The budget has run out, so copies are no longer renewed or repaired.";
    expect(await world.api.content(dag.root)).to.include({ state: "pinned", reason });
    await passDays(2);
    const sent = await world.lotus.getTransactionCount({ address: world.oracle });
    await passDays(2);
    expect(await world.lotus.getTransactionCount({ address: world.oracle })).to.equal(sent);
    await world.send("refund", [BigInt(id), world.wallets[0].address]);
    expect(await world.lotus.getBalance({ address: world.contracts.pinningRequests.address })).to.equal(0n);
  });

  it("turns to a spare deal of its aggregate when the one that it is bound to dies", async () => {
    const shared = sampleDag(1, 3000, "spare");
    await world.upload(shared, { replicas: 2 });
    const request = await world.pin(shared.root);
    const { replicas } = await world.reach(
      request,
      (order) => order.state === "stored" && providersIn(order).length === 2,
    );
    await world.idle();
    const boundTo = async () =>
      Number((await world.contracts.pinningRequests.read.getSlots([BigInt(request)]))[0].holdings[0].replicaId);
    const first = await boundTo();
    await world
      .provider(Number(replicas.find(({ replicaId }) => replicaId === first).provider.slice(2)))
      .misbehave("terminate");
    await until(
      "the spare is bound",
      async () => (await boundTo()) === replicas.find(({ replicaId }) => replicaId !== first).replicaId,
    );
    await world.reach(request, "stored");
  });
});

describe("a reorg deeper than the confirmations", () => {
  let world;
  beforeEach(async () => (world = await startWorld({ hunters: false })));
  afterEach(() => world.stop());

  async function blocksAfter(epoch) {
    let count = 0;
    for (let block = await world.lotus.getBlock(); block.number > epoch; count++) {
      block = await world.lotus.getBlock({ blockHash: block.parentHash });
    }
    return count;
  }

  it("that undoes the acceptance, the deals and the proofs leaves the request stored once", async () => {
    const dag = sampleDag(1, 3000, "replayed");
    await world.upload(dag);
    const id = await world.pin(dag.root, { replicas: 2 });
    await world.reach(id, "stored");
    await world.chain.reorg(20);
    const epoch = await world.chain.mine(5);
    await until("the node has seen it", async () => (await world.api.health()).indexedEpoch >= epoch);

    await until("the request has its copies", async () => {
      const order = await world.api.request(id);
      return order?.state === "stored" && (await world.contracts.pinningRequests.read.copiesOf([BigInt(id)])) === 2n;
    });
    await world.idle();
    expect(await world.contracts.replicas.read.replicaCount()).to.equal(2n);
  });

  it("that brings a request back ahead of its acceptance does not fail it for being accepted already", async () => {
    const dag = sampleDag(1, 100, "overtaken");
    await world.upload(dag);
    const before = await world.lotus.getBlockNumber();
    const id = await world.pin(dag.root);
    await world.reach(id, "dealing");
    await world.chain.pauseMining();
    const acceptances = () =>
      world.db.selectFrom("outboxCalls").selectAll().where("wakeKind", "=", "order").orderBy("id").execute();
    const [{ hash, nonce }] = await acceptances();
    // The request returns in a later block, which gives it another deadline and so a new order.
    const depth = await blocksAfter(before);
    await Promise.all([world.chain.reorg(depth, { dropMessages: [hash] }), world.chain.mine()]);
    const nextNonce = () => world.lotus.getTransactionCount({ address: world.oracle, blockTag: "pending" });
    await until("the old order's acceptance is sent again", async () => (await nextNonce()) > nonce);
    await world.chain.mine(2);
    await until("the new order's is refused", async () => (await acceptances())[1].errorName === "WrongPhase");
    await until("the order has heard", async () => (await countDue(world.db, 0, "order")) === 0);
    world.chain.resumeMining();

    await world.reach(id, "stored");
    expect(await world.contracts.pinningRequests.read.copiesOf([BigInt(id)])).to.equal(1n);
  });

  it("that gives a request's ID to another serves the new request, and fails the old", async () => {
    const [gone, kept] = [sampleDag(1, 100, "gone"), sampleDag(1, 100, "kept")];
    await world.upload(kept);
    const before = await world.lotus.getBlockNumber();
    const id = await world.pin(gone.root);
    await world.reach(id, "pinning");
    await world.chain.pauseMining();
    await world.chain.reorg(await blocksAfter(before), { dropMessages: true });
    world.chain.resumeMining();

    expect(await world.pin(kept.root)).to.equal(id);
    expect(await world.reach(id, "stored")).to.include({ cid: String(kept.root) });
    expect((await world.reach(gone.root, "failed")).reason).to.include("reorg");
  });
});
