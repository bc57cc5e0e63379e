import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect } from "chai";
import { bytesToHex } from "viem";
import { connectContracts } from "../../chain/contracts.ts";
import { createLotus, latestEpoch } from "../../chain/lotus.ts";
import { readClaim } from "../../client/bounties.ts";
import { dealPrice } from "../../formats/deals/policy.ts";
import { readClosedAggregate } from "../../oracle/aggregate/records.ts";
import { TASK } from "../../oracle/context.ts";
import { openDeal } from "../../oracle/deals/open.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { fileWith, json, startDev } from "../cli/support.ts";
import { fetchBytes } from "../devnet/providers/support.ts";
import { carOf, sampleDag } from "../store/support.ts";
import { scratchFolder, seededBytes, until } from "../support/helpers.ts";
import { DAY, providersIn, startWorld } from "./support.ts";

const CURIO = { kind: "curio", allowPrivateAddresses: true, ask: { minPieceSize: 256 } };
const [BOTH, DIRECT_ONLY, SLOW, MARKET_ONLY] = [1000, 1001, 1002, 1003];

describe("deals by direct onboarding", () => {
  let world;
  before(async () => {
    world = await startWorld({
      settings: { minAggregateSize: 256, bucketAgeMs: 3_600_000, retryDelayMs: 300 },
      hunters: false,
      profiles: [
        { ...CURIO, id: BOTH, owner: 0, onlineDeals: false },
        { ...CURIO, id: DIRECT_ONLY, owner: 1, mk12: false },
        { ...CURIO, id: SLOW, owner: 2, mk12: false, sealingEpochs: 4 * DAY },
        { ...CURIO, id: MARKET_ONLY, owner: 3, mk20: false },
      ],
    });
  });
  after(() => world.stop());

  const use = (providers, dealProtocols = ["mk12", "mk20"]) =>
    Object.assign(world.node.context.settings, { allowProviders: providers, dealProtocols });
  const dealsWith = (provider) =>
    world.db.selectFrom("deals").selectAll().where("provider", "=", provider).orderBy("id").execute();
  const lastDeal = async (provider) => (await dealsWith(provider)).at(-1);
  const untilDeal = (provider, state) =>
    until(`the deal with ${provider} is ${state}`, async () => {
      const deal = await lastDeal(provider);
      return deal?.state === state && deal;
    });
  const claimOf = ({ claimId }) => readClaim(world.contracts, claimId);
  const budgetOf = async (deal) =>
    (await world.contracts.bounties.read.getBounty([BigInt((await claimOf(deal)).bountyId)])).balance;

  async function request(seed) {
    const dag = sampleDag(1, 3000, seed);
    await world.upload(dag);
    return { dag, id: await world.pin(dag.root, { replicas: 1, duration: BigInt(200 * DAY) }) };
  }

  it("has Curio build the aggregate, fills request slots with it, and commissions it at the ask", async () => {
    use([DIRECT_ONLY]);
    const dags = [sampleDag(1, 3000, "first"), sampleDag(2, 300, "second")];
    await Promise.all(dags.map((dag) => world.upload(dag)));
    const ids = await Promise.all(
      dags.map((dag, number) =>
        world.pin(dag.root, { replicas: 1, duration: BigInt(200 * DAY), wallet: world.wallets[number] }),
      ),
    );
    for (const id of ids) await world.reach(id, "dealing");
    world.node.context.settings.bucketAgeMs = 0;
    const bucket = await world.db
      .updateTable("aggregates")
      .set({ closesAt: new Date() })
      .returning("id")
      .executeTakeFirst();
    await wake(world.db, TASK.aggregate, bucket.id);

    const provider = world.provider(DIRECT_ONLY);
    for (const [number, dag] of dags.entries()) {
      const { replicas, shards } = await world.reach(ids[number], "stored");
      expect(replicas).to.have.length(1);
      expect(replicas[0]).to.include({ state: "active", protocol: "mk20", dealId: null });
      expect(await world.contracts.pinningRequests.read.getActiveDeals([bytesToHex(dag.root.bytes)])).to.deep.equal([
        { dealId: 0n, minerId: BigInt(DIRECT_ONLY) },
      ]);
      expect((await fetchBytes(`${provider.httpUrl}/piece/${shards[0].pieceCidV2}`)).bytes).to.deep.equal(carOf(dag));
    }
    expect(provider.directDeals().map(({ params }) => params.data.source_aggregate.pieces.length)).to.deep.equal([2]);

    const deal = await lastDeal(DIRECT_ONLY);
    const { size } = await readClosedAggregate(world.db, deal.aggregateId);
    const rate = dealPrice(50_000_000n, size);
    expect(await claimOf(deal)).to.include({ state: "bound", rate, termEnd: deal.endEpoch, replicaId: deal.replicaId });
    expect(await world.dealRequests()).to.equal(0);
  });

  it("binds a second deal of the same aggregate to a second sector", async () => {
    const first = await lastDeal(DIRECT_ONLY);
    const aggregate = await readClosedAggregate(world.db, first.aggregateId);
    const candidate = { id: DIRECT_ONLY, owner: first.owner, pingMs: 1, price: 0n };
    // Shorter than the first, whose sector would therefore do for it.
    await openDeal(world.node.context, aggregate, candidate, 180 * DAY);
    const second = await untilDeal(DIRECT_ONLY, "active");
    expect(second.endEpoch).to.be.below(first.endEpoch);
    expect(second.replicaId).to.not.equal(first.replicaId);
    expect(await claimOf(second)).to.include({ state: "bound", replicaId: second.replicaId });
  });

  it("turns to MK2.0 when MK1.2 has failed, and sends an aggregate of one piece whole", async () => {
    use([BOTH]);
    const { dag, id } = await request("turn");
    const { failedDeals } = await world.reach(id, "stored");
    expect(failedDeals[0].reason).to.include("online deals are not allowed");
    expect((await dealsWith(BOTH)).map(({ protocol, state }) => `${protocol} ${state}`)).to.deep.equal([
      "mk12 failed",
      "mk20 active",
    ]);
    const provider = world.provider(BOTH);
    expect(provider.directDeals()[0].params.data).to.include.keys("source_http");
    const [{ cid, bytes }] = dag.blocks;
    expect((await fetchBytes(`${provider.httpUrl}/ipfs/${cid}?format=raw`)).bytes).to.deep.equal(bytes);
  });

  it("spends nothing on a provider that speaks none of its protocols", async () => {
    use([MARKET_ONLY], ["mk20"]);
    const { id } = await request("no common tongue");
    expect(await untilDeal(MARKET_ONLY, "failed")).to.include({
      reason: "The provider does not take MK2.0 deals.",
      fundingKey: null,
    });
    use([MARKET_ONLY], ["mk20", "mk12"]);
    expect((await world.reach(id, "stored")).replicas[0]).to.include({ protocol: "mk12" });
  });

  it("commissions once, and ends up bound, when a reorg undoes the whole deal", async () => {
    use([DIRECT_ONLY]);
    const [claims, before] = [await world.contracts.bounties.read.claimCount(), await latestEpoch(world.lotus)];
    const { id } = await request("reorg");
    await world.reach(id, "stored");
    const { id: row, fundingKey } = await lastDeal(DIRECT_ONLY);
    await world.chain.pauseMining();
    const { epoch } = await world.db
      .selectFrom("outboxCalls")
      .select("epoch")
      .where("key", "=", fundingKey)
      .executeTakeFirst();
    expect(epoch).to.be.above(before);
    await world.chain.reorg((await latestEpoch(world.lotus)) - epoch + 1);
    await world.chain.mine(3);
    world.chain.resumeMining();

    await until("the claim is bound again", async () => (await claimOf(await lastDeal(DIRECT_ONLY))).state === "bound");
    await world.idle();
    await world.reach(id, "stored");
    const deal = await untilDeal(DIRECT_ONLY, "active");
    expect(deal.id).to.equal(row);
    expect(await claimOf(deal)).to.include({ state: "bound", replicaId: deal.replicaId });
    expect(await world.contracts.bounties.read.claimCount()).to.equal(claims + 1n);
  });

  it("goes elsewhere after a refusal or a missed start, pays a late sector, and gets back all that is not earned", async () => {
    const { read, address } = world.contracts.bounties;
    await world.provider(DIRECT_ONLY).misbehave("refuse");
    use([DIRECT_ONLY]);
    const { id } = await request("misfortunes");
    const refused = await untilDeal(DIRECT_ONLY, "failed");
    use([SLOW]);
    expect(refused.reason).to.include("backpressure").and.include("429");
    const late = await untilDeal(SLOW, "published");

    use([MARKET_ONLY]);
    await world.chain.advance(late.startEpoch + 1 - (await latestEpoch(world.lotus)));
    expect((await untilDeal(SLOW, "failed")).reason).to.include("proved no sector of it in time");
    expect(providersIn(await world.reach(id, "stored"))).to.deep.equal([MARKET_ONLY]);

    await world.chain.advance(DAY + 100);
    expect(await claimOf(await untilDeal(SLOW, "active"))).to.include({ state: "bound" });
    expect(await budgetOf(refused)).to.not.equal(0n);
    await world.chain.advance(3 * DAY);
    await until(
      "the late sector is checked",
      async () =>
        (await world.contracts.replicas.read.getReplica([BigInt((await lastDeal(SLOW)).replicaId)])).provenEpochs >=
        BigInt(DAY),
    );
    await world.provider(SLOW).misbehave("terminate");
    await untilDeal(SLOW, "ended");
    await until("both budgets are back", async () => (await budgetOf(refused)) + (await budgetOf(late)) === 0n);
    await world.idle();

    const paid = await claimOf(late);
    expect([(await claimOf(refused)).state, paid.state]).to.deep.equal(["lapsed", "lost"]);
    expect(await read.earningsOf([BigInt(SLOW)])).to.equal(paid.rate * BigInt(paid.paidEpochs));
    expect(paid.paidEpochs).to.be.above(0);
    let held = await read.earningsOf([BigInt(SLOW)]);
    for (const deal of [...(await dealsWith(BOTH)), ...(await dealsWith(DIRECT_ONLY))]) {
      if (deal.state === "active") held += await budgetOf(deal);
    }
    expect(await world.lotus.getBalance({ address })).to.equal(held);
  });

  it("gives up on a provider that falls silent, and takes the deal up again when its sector appears", async () => {
    const [provider, { context }] = [world.provider(DIRECT_ONLY), world.node];
    await provider.misbehave("accept");
    use([DIRECT_ONLY]);
    const known = provider.directDeals().length;
    // The provider's download waits at a door of ours, which later sends it on to the gateway.
    const door = Promise.withResolvers<void>();
    const { gatewayUrl } = context;
    const server = createServer((request, response) => {
      void door.promise.then(() => response.writeHead(307, { location: gatewayUrl + request.url }).end());
    });
    await once(server.listen(0, "127.0.0.1").unref(), "listening");
    context.gatewayUrl = `http://127.0.0.1:${server.address().port}`;
    const { id } = await request("silence");
    await until("the provider has the deal", () => provider.directDeals().length > known);
    use([MARKET_ONLY]);
    context.gatewayUrl = gatewayUrl;
    await provider.misbehave("offline");
    await untilDeal(DIRECT_ONLY, "proposed");
    await world.db.updateTable("deals").set({ publishBy: new Date() }).where("state", "=", "proposed").execute();
    expect((await untilDeal(DIRECT_ONLY, "failed")).reason).to.include("did not publish it in time");
    expect(providersIn(await world.reach(id, "stored"))).to.deep.equal([MARKET_ONLY]);

    door.resolve();
    await provider.misbehave("online");
    expect(await claimOf(await untilDeal(DIRECT_ONLY, "active"))).to.include({ state: "bound" });
    server.close();
  });
});

describe("a node that makes only direct deals", () => {
  it("commissions and binds each copy once when it is killed at each stage, and gets and verifies them", async function () {
    this.timeout(240_000);
    const [dir, bytes] = [scratchFolder(), seededBytes(300_000, "direct")];
    const options = { env: { HOLDFAST_DEAL_PROTOCOLS: "mk20", HOLDFAST_ALLOW_PROVIDERS: "1001,1004" } };
    let node = await startDev(dir, options);
    try {
      const { cid, requestId } = await json(["store", fileWith(bytes), "--replicas", 2, ...node.at]);
      const headers = { authorization: `Bearer ${node.token}` };
      const status = async () => (await fetch(`${node.api}/v1/contents/${cid}`, { headers })).json();
      for (const states of [
        ["proposed", "published", "active"],
        ["published", "active"],
      ]) {
        await until(`a replica is ${states[0]}`, async () =>
          (await status()).replicas.some(({ state }) => states.includes(state)),
        );
        await node.kill("SIGKILL");
        node = await startDev(dir, options);
      }
      await until("it is stored", async () => (await status()).state === "stored");

      const { bounties, replicas, pinningRequests } = connectContracts(createLotus(node.rpc), node);
      const counts = [
        bounties.read.claimCount(),
        replicas.read.replicaCount(),
        pinningRequests.read.copiesOf([BigInt(requestId)]),
      ];
      expect(await Promise.all(counts)).to.deep.equal([2n, 2n, 2n]);
      const audit = await json(["verify", cid, ...node.at]);
      expect(audit).to.include({ ok: true, copies: 2 });
      expect(audit.replicas.map(({ dealId }) => dealId)).to.deep.equal([null, null]);
      const copy = join(scratchFolder(), "copy");
      await json(["get", cid, "-o", copy, ...node.at]);
      expect(readFileSync(copy).equals(bytes)).to.equal(true);
    } finally {
      await node.stop();
    }
  });
});
