import { expect } from "chai";
import { callRpc } from "../../chain/lotus.ts";
import { checkTerms } from "../../client/store.ts";
import { sampleDag } from "../store/support.ts";
import { rejection, until } from "../support/helpers.ts";
import { DAY, LOCAL_BOOST, providersIn, startWorld } from "./support.ts";

// Far enough apart that a busy machine cannot reorder them.
const near = (rank) => ({ latencyMs: rank * 120 });

describe("choosing providers", () => {
  let world;
  afterEach(() => world.stop());

  async function store(seed, replicas) {
    const dag = sampleDag(1, 3000, seed);
    await world.upload(dag);
    return world.pin(dag.root, { replicas });
  }

  async function untilEscrowIsBack() {
    await until("nothing is left unlocked in escrow", async () => {
      const [available, reserved] = await world.contracts.dealClient.read.escrowOf([world.oracle]);
      return available === 0n && reserved === 0n;
    });
  }

  it("takes the nearest that fit on price and size, each of another owner, and says why there are no more", async () => {
    world = await startWorld({
      hunters: false,
      settings: { denyProviders: [1000] },
      profiles: [
        { ...LOCAL_BOOST, id: 1000, owner: 0 },
        { ...LOCAL_BOOST, id: 1001, owner: 1, ask: { price: 10n ** 12n } },
        // With Curio's real default, nothing under 16 GiB.
        { kind: "curio", allowPrivateAddresses: true, id: 1002, owner: 2 },
        { ...LOCAL_BOOST, id: 1003, owner: 3, ...near(3) },
        { ...LOCAL_BOOST, id: 1004, owner: 4, ...near(1) },
        { ...LOCAL_BOOST, id: 1005, owner: 4, ...near(0) },
        { kind: "curio", allowPrivateAddresses: true, ask: { minPieceSize: 256 }, id: 1006, owner: 6, ...near(2) },
      ],
    });
    expect(providersIn(await world.reach(await store("two", 2), "stored"))).to.deep.equal([1005, 1006]);

    expect(providersIn(await world.reach(await store("three", 3), "stored"))).to.deep.equal([1003, 1005, 1006]);
    expect(world.provider(1000).deals()).to.have.length(0);

    // Curio's minimum may yet be met by a fuller bucket, so this request is accepted.
    const short = await world.reach(await store("four", 4), ({ copies }) => copies === 3);
    expect(short.state).to.equal("dealing");
    for (const why of ["1 too dear", "1 not taking this size", "of an owner that has a copy"]) {
      expect(short.reason).to.include(why);
    }
    const unaccepted = await world.reach(await store("five", 5), ({ reason }) => reason?.includes("needs 5 providers"));
    expect(unaccepted.state).to.equal("pinned");

    await world.chain.advance(22 * DAY);
    expect((await world.reach(short.requestId, "degraded")).reason)
      .to.include("3 of 4 copies")
      .and.include("deadline");
    expect((await world.reach(unaccepted.requestId, "failed")).reason).to.include("needs 5 providers");
  });

  it("keeps to an allow list, and samples a pool larger than one round", async () => {
    const profiles = [1000, 1001, 1002, 1003].map((id) => ({ ...LOCAL_BOOST, id, owner: id }));
    world = await startWorld({
      hunters: false,
      profiles,
      settings: { allowProviders: [1001, 1002, 1003], sampleSize: 1, sampleAgeMs: 1000 },
    });
    expect(providersIn(await world.reach(await store("allowed", 3), "stored"))).to.deep.equal([1001, 1002, 1003]);
    expect((await world.api.providers()).map(({ id }) => id)).to.not.include("t01000");
  });

  it("counts the providers that it has yet to sample before it refuses terms, and not the denied ones", async () => {
    const profiles = [1000, 1001, 1002, 1003].map((id) => ({ ...LOCAL_BOOST, id, owner: id }));
    world = await startWorld({
      hunters: false,
      profiles,
      settings: { denyProviders: [1000], sampleSize: 1, sampleAgeMs: 3_600_000 },
    });
    expect((await world.api.providers()).map(({ owner }) => owner !== null)).to.deep.equal([true, false, false]);
    const check = (replicas) => checkTerms({ node: world.api, names: {} }, { origins: [], replicas });
    await check(3);
    expect((await rejection(check(4))).message).to.include("only 3 independent providers");
  });

  it("spends nothing on a provider that went offline since its ping, and uses it again when it is back", async () => {
    const profiles = [0, 1].map((rank) => ({ ...LOCAL_BOOST, id: 1000 + rank, owner: rank, ...near(rank) }));
    world = await startWorld({ hunters: false, profiles, settings: { sampleAgeMs: 4000 } });
    await world.provider(1000).misbehave("offline");
    expect(providersIn(await world.reach(await store("away", 1), "stored"))).to.deep.equal([1001]);
    expect(await world.dealRequests()).to.equal(1);

    await world.provider(1000).misbehave("online");
    await until("it is sampled again", async () => (await world.api.providers())[0].id === "t01000");
    expect(providersIn(await world.reach(await store("back", 1), "stored"))).to.deep.equal([1000]);
  });

  it("falls to the next on a refusal and on silence, takes the money for both back, and tries those two last from then on", async () => {
    world = await startWorld({
      hunters: false,
      settings: { publishTimeoutMs: 5000, retryDelayMs: 600_000 },
      profiles: [
        { ...LOCAL_BOOST, id: 1000, owner: 0, onlineDeals: false, ...near(0) },
        // Curio's real default is to download nothing from loopback, which shows only after it has accepted.
        { kind: "curio", ask: { minPieceSize: 256 }, id: 1001, owner: 1, ...near(1) },
        { ...LOCAL_BOOST, id: 1002, owner: 2, ...near(2) },
        // It hears every proposal's event, but is never named.
        { ...LOCAL_BOOST, id: 1003, owner: 3, contractDeals: true, ask: { price: 0n }, ...near(3) },
      ],
    });
    const order = await world.reach(await store("refused", 1), "stored");
    expect(providersIn(order)).to.deep.equal([1002]);
    expect(order.failedDeals.map(({ provider }) => provider)).to.deep.equal(["t01000", "t01001"]);
    expect(order.failedDeals[0].reason).to.match(/^The provider refused: .*online/);
    expect(order.failedDeals[1].reason).to.include("did not publish");
    await untilEscrowIsBack();

    const next = await world.reach(await store("remembered", 1), "stored");
    expect([providersIn(next), next.failedDeals]).to.deep.equal([[1002], []]);
  });

  it("makes one deal with a provider that hears of it both from the event and from us", async () => {
    world = await startWorld({
      hunters: false,
      profiles: [{ ...LOCAL_BOOST, id: 1000, owner: 0, contractDeals: true }],
    });
    const order = await world.reach(await store("twice told", 1), "stored");
    expect(order.failedDeals).to.deep.equal([]);
    expect(order.replicas).to.have.length(1);
    expect(await world.dealRequests()).to.equal(1);
  });

  it("never counts a deal that misses its start, and replaces it with fresh epochs", async () => {
    world = await startWorld({
      hunters: false,
      profiles: [
        { ...LOCAL_BOOST, id: 1000, owner: 0, sealingEpochs: 100 * DAY, ...near(0) },
        { ...LOCAL_BOOST, id: 1001, owner: 1, ...near(1) },
      ],
    });
    const id = await store("unsealed", 1);
    const waiting = await world.reach(id, (order) => providersIn(order, "published").length === 1);
    expect(waiting).to.include({ state: "dealing", copies: 0 });

    await world.chain.advance(3 * DAY + 11);
    const order = await world.reach(id, "stored");
    expect(providersIn(order)).to.deep.equal([1001]);
    expect(order.replicas[0].endEpoch).to.be.above(waiting.replicas[0].endEpoch + 3 * DAY);
    expect(order.failedDeals[0].reason).to.include("did not become active");
    expect(await world.contracts.replicas.read.replicaCount()).to.equal(1n);

    const { Proposal } = await callRpc(world.lotus, "Filecoin.StateMarketStorageDeal", [
      order.replicas[0].dealId,
      null,
    ]);
    const price = BigInt(Proposal.StoragePricePerEpoch) * BigInt(Proposal.EndEpoch - Proposal.StartEpoch);
    await until("only the second deal's price is locked", async () => {
      const escrow = await world.contracts.dealClient.read.escrowOf([world.oracle]);
      return escrow.join() === [0n, 0n, price].join();
    });
  });

  it("fails a request that no provider takes by its deadline, after which its budget is refundable", async () => {
    world = await startWorld({
      hunters: false,
      profiles: [{ ...LOCAL_BOOST, id: 1000, owner: 0, onlineDeals: false }],
    });
    const dag = sampleDag(1, 3000, "unwanted");
    await world.upload(dag);
    const rate = 10n ** 10n;
    const id = await world.pin(dag.root, { rate });
    await world.reach(id, ({ reason }) => reason?.includes("1 resting after a failed deal"));

    await world.chain.advance(22 * DAY);
    expect((await world.reach(id, "failed")).reason).to.include("No copy was proven by the deadline");
    const { simulate } = world.contracts.pinningRequests;
    const { result } = await simulate.refund([BigInt(id), world.oracle], { account: world.wallets[0].address });
    expect(result).to.equal(rate * BigInt(180 * DAY));
  });
});
