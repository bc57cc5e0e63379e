import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { decodeFunctionData, bytesToHex } from "viem";
import { extendRequest } from "../../client/requests.ts";
import { sampleDag } from "../store/support.ts";
import { rejection, until } from "../support/helpers.ts";
import { DAY, LOCAL_BOOST, providersIn, startWorld } from "./support.ts";

const RATE = 10n ** 12n;

describe("the upkeep of a request", () => {
  let world, dag, id, read;
  before(async () => {
    const profiles = [0, 1, 2].map((n) => ({ ...LOCAL_BOOST, id: 1000 + n, owner: n, latencyMs: 30 * n }));
    world = await startWorld({ hunters: false, profiles, proofPeriod: 100 * DAY, settings: { retryDelayMs: 300 } });
    ({ read } = world.contracts.pinningRequests);
    // Two shards, so that a refill has to restore one piece at a time.
    dag = sampleDag(9, 1_000_000, "kept up");
    await world.upload(dag, { shardSize: 8 << 20 });
    const thresholds = { repairThreshold: BigInt(5 * DAY), renewThreshold: BigInt(20 * DAY) };
    const terms = { replicas: 2, rate: RATE, duration: BigInt(180 * DAY), shardSize: BigInt(8 << 20) };
    id = await world.pin(dag.root, { ...terms, ...thresholds });
    const order = await world.reach(id, "stored");
    expect(order.shards).to.have.length(2);
    expect(providersIn(order)).to.deep.equal([1000, 1001]);
  });
  after(() => world.stop());

  async function holders() {
    const ids = (await read.getSlots([BigInt(id)])).flatMap(({ holdings }) => holdings.map((held) => held.replicaId));
    return Promise.all([...new Set(ids)].map((replicaId) => world.contracts.replicas.read.getReplica([replicaId])));
  }
  const bound = async () => (await holders()).map(({ provider }) => Number(provider)).sort();

  it("checks both sectors in one transaction, and has their providers paid", async () => {
    const paid = async () => (await world.contracts.dealClient.read.escrowOf([world.oracle]))[2];
    const locked = await paid();
    await world.passDays(95);
    await until("both deals are settled", async () => (await paid()) < locked / 2n);
    const { abi, address } = world.contracts.replicas;
    const calls = await world.db
      .selectFrom("outboxCalls")
      .select("data")
      .where("recipient", "=", address.toLowerCase())
      .execute();
    const batches = calls
      .map(({ data }) => decodeFunctionData({ abi, data: bytesToHex(data) }))
      .flatMap(({ functionName, args }) => (functionName === "checkMany" ? args[0].length : []));
    expect(batches).to.deep.equal([2]);
  });

  it("waits out a fault that is shorter than the repair threshold, and repairs a longer one", async () => {
    await world.provider(1000).misbehave("fault");
    await world.reach(id, "degraded");
    await world.passDays(4.9);
    expect(await world.dealRequests()).to.equal(2);
    await world.passDays(0.2);
    expect(providersIn(await world.reach(id, "stored"))).to.deep.equal([1001, 1002]);
    expect(await bound()).to.deep.equal([1001, 1002]);
    await world.provider(1000).misbehave("terminate");
    await world.reach(id, (order) => providersIn(order, "ended").length === 1);
  });

  it("warns a month before the budget runs out, until it is topped up", async () => {
    expect((await world.api.request(id)).warning).to.equal(null);
    await world.passDays(51);
    const { warning, endsAt } = await world.api.request(id);
    expect(warning).to.match(/budget runs out at epoch \d+; `holdfast extend 1 1y`/);
    expect(readFileSync(world.node.logFile, "utf8")).to.include("An order is near its end");

    const { amount } = await extendRequest(world.session, world.wallets[1], id, 200 * DAY);
    expect(amount).to.equal(2n * RATE * BigInt(200 * DAY));
    expect(await world.reach(id, (order) => order.warning === null)).to.include({ endsAt: endsAt + 200 * DAY });
  });

  it("renews a deal at the threshold, with its own provider if that is best, and loses no proven time", async () => {
    await world.idle();
    const { endEpoch } = (await holders()).find(({ provider }) => provider === 1001n);
    const daysLeft = async () => Number(endEpoch - (await world.lotus.getBlockNumber())) / DAY;
    await world.passDays((await daysLeft()) - 20.5);
    expect(await world.dealRequests()).to.equal(3);
    await world.passDays(1);
    await until("the slot has a later end", async () => (await holders()).every((held) => held.endEpoch > endEpoch));
    expect(await bound()).to.deep.equal([1001, 1002]);
    expect(await world.api.request(id)).to.include({ state: "stored", copies: 2 });

    await world.send("settle", [BigInt(id)]);
    const slots = await read.getSlots([BigInt(id)]);
    const renewed = slots.toSorted((a, b) => Number(b.paidEpochs - a.paidEpochs))[0];
    expect(Number(renewed.holdings[0].since - renewed.start - renewed.paidEpochs)).to.be.within(0, 10);
  });

  it("refills from a surviving provider when the node's own copy is gone", async () => {
    await world.passDays(21);
    rmSync(join(world.dir, "blocks"), { recursive: true });
    await world.provider(1001).misbehave("terminate");
    await world.provider(1001).misbehave("offline");
    const order = await world.reach(id, (now) => now.state === "stored" && providersIn(now).includes(1000));
    expect(order.failedDeals).to.deep.equal([]);
    expect(await world.api.content(dag.root)).to.include({ local: true });
  });

  it("takes no wrong bytes for a refill, and says why it waits", async () => {
    rmSync(join(world.dir, "blocks"), { recursive: true });
    await world.provider(1002).misbehave("corrupt");
    await world.provider(1000).misbehave("terminate");
    const { reason } = await world.reach(id, (order) => order.reason?.includes("no provider sends it"));
    expect(reason).to.include("t01002");
    expect(await world.api.content(dag.root)).to.include({ local: false });
    await world.upload(dag, { shardSize: 8 << 20 });
    await world.reach(id, "stored");
  });

  it("stops when the budget has run out", async () => {
    await world.passDays(200);
    expect((await world.reach(id, "ended")).reason).to.include("The budget has run out");
    const deals = await world.dealRequests();
    await world.provider(1002).misbehave("terminate");
    await world.passDays(1);
    expect(await world.dealRequests()).to.equal(deals);
    expect((await rejection(extendRequest(world.session, world.wallets[0], id, DAY))).message).to.include("is over");
  });
});
