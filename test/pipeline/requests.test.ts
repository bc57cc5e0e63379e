import { once } from "node:events";
import { createServer } from "node:http";
import { expect } from "chai";
import { Contract, JsonRpcProvider, Wallet } from "ethers";
import { bytesToHex } from "viem";
import { toAbiPiece, toAbiProof } from "../../chain/contracts.ts";
import { minimumRate } from "../../client/pricing.ts";
import { refundRequest } from "../../client/requests.ts";
import { LOCAL_SETTINGS } from "../../cli/settings.ts";
import { parseCid } from "../../formats/cid.ts";
import { parsePieceCid } from "../../formats/piece.ts";
import { LOCAL_POLICY } from "../../oracle/network/guard.ts";
import { startPinSources } from "../../oracle/pin/sources.ts";
import { retrievalOver } from "../oracle/bitswap/support.ts";
import { STARTER_AGGREGATOR } from "../contracts/support/starter-abis.ts";
import { carOf, freshStore, isIndexed, MiB, sampleDag } from "../store/support.ts";
import { samplePiece } from "../support/chain.ts";
import { closeEthers } from "../support/ethers.ts";
import { testLog, until } from "../support/helpers.ts";
import { DAY, gatewayWith, providersIn, startWorld } from "./support.ts";

const pieceOf = ({ pieceCidV2 }) => toAbiPiece(parsePieceCid(parseCid(pieceCidV2)));
const paidRate = (sizes) => minimumRate(LOCAL_SETTINGS, sizes, 180 * DAY);

describe("a request on chain", () => {
  let world;
  before(
    async () =>
      (world = await startWorld({ hunters: false, settings: { pinTimeoutMs: 8000, maxAggregateSize: 16 * MiB } })),
  );
  after(() => world.stop());

  it("is pinned from a gateway among its origins, and proven with the nearest providers", async () => {
    const dag = sampleDag(3, 50_000, "gateway");
    const origin = await gatewayWith({ [dag.root]: carOf(dag) });
    const id = await world.pin(dag.root, { replicas: 3, origins: [origin.url] });
    const order = await world.reach(id, "stored");

    const nearest = (await world.api.providers()).slice(0, 3).map((provider) => provider.id);
    expect(order.replicas.map(({ provider }) => provider)).to.have.members(nearest);
    const { read } = world.contracts.pinningRequests;
    expect(await read.copiesOf([BigInt(id)])).to.equal(3n);
    expect((await read.getRequest([BigInt(id)])).terms.pieces).to.deep.equal([pieceOf(order.shards[0])]);
    const deals = await read.getActiveDeals([bytesToHex(dag.root.bytes)]);
    expect(deals.map(({ dealId }) => Number(dealId))).to.have.members(order.replicas.map(({ dealId }) => dealId));
  });

  it("is pinned from a peer among its origins, over Bitswap", async () => {
    const dag = sampleDag(4, 30_000, "bitswap");
    const other = await freshStore();
    const listen = ["/ip4/127.0.0.1/tcp/0"];
    await using retrieval = retrievalOver(other);
    const peer = await startPinSources({
      retrieval,
      policy: LOCAL_POLICY,
      gateways: [],
      listen,
      log: testLog,
    });
    try {
      await other.upload(dag);
      await world.reach(await world.pin(dag.root, { origins: peer.multiaddrs }), "stored");
      expect(await world.api.content(dag.root)).to.include({ state: "stored", local: true });
    } finally {
      await peer.stop();
      await other.close();
    }
  });

  it("can come from a dApp that has only ethers and the starter kit's ABI", async () => {
    const [first, second] = [sampleDag(1, 900, "submit"), sampleDag(1, 900, "raas")];
    await world.upload(first);
    const [shard] = (await world.upload(second)).shards;
    const provider = new JsonRpcProvider(world.chain.rpcUrl, undefined, { pollingInterval: 50, cacheTimeout: -1 });
    try {
      const signer = new Wallet(world.node.accounts[1].privateKey, provider);
      const aggregator = new Contract(world.contracts.pinningRequests.address, STARTER_AGGREGATOR, signer);
      const pieceCid = parseCid(shard.pieceCid);
      await (await aggregator.submit(first.root.bytes)).wait();
      await (await aggregator.submitRaaS(pieceCid.bytes, 3, 4, 40)).wait();

      await world.reach(first.root, "stored");
      await world.reach(second.root, "stored");
      expect(await aggregator.getActiveDeals.staticCall(first.root.bytes)).to.have.length(2);
      expect(await aggregator.getActiveDeals.staticCall(pieceCid.bytes)).to.have.length(3);
    } finally {
      closeEthers(provider);
    }
  });

  it("counts a copy of split content only when every shard is proven", async () => {
    const dag = sampleDag(17, MiB, "shards");
    const { shards } = await world.upload(dag, { shardSize: 8 * MiB });
    const id = await world.pin(dag.root, { replicas: 2, shardSize: BigInt(8 * MiB), pieces: shards.map(pieceOf) });
    const order = await world.reach(id, "stored");

    expect(order.shards.map(({ pieceSize }) => pieceSize)).to.deep.equal([8 * MiB, 8 * MiB, 4 * MiB]);
    expect(new Set(order.shards.map(({ aggregate }) => aggregate.pieceCid)).size).to.be.above(1);
    const slots = await world.contracts.pinningRequests.read.getSlots([BigInt(id)]);
    for (const { start, holdings } of slots) {
      expect(holdings.map(({ replicaId }) => replicaId > 0n)).to.deep.equal([true, true, true]);
      expect(start).to.equal(holdings.reduce((last, { since }) => (since > last ? since : last), 0n));
    }
  });

  it("shares the deals of content that is stored already, and adds what is missing", async () => {
    const dag = sampleDag(2, 40_000, "twice");
    await world.upload(dag);
    const first = await world.reach(await world.pin(dag.root, { replicas: 1 }), "stored");
    const before = await world.dealRequests();
    const second = await world.reach(await world.pin(dag.root, { replicas: 2 }), "stored");
    expect(await world.dealRequests()).to.equal(before + 1);
    expect(second.replicas.map(({ dealId }) => dealId)).to.include(first.replicas[0].dealId);
  });

  it("that is short gets short deals for the copies that it adds to long ones", async () => {
    const dag = sampleDag(1, 1000, "long and short");
    await world.upload(dag);
    const duration = 1000 * DAY;
    const rate = minimumRate(LOCAL_SETTINGS, [MiB], duration);
    const long = await world.reach(await world.pin(dag.root, { duration: BigInt(duration), rate }), "stored");
    const short = await world.reach(await world.pin(dag.root, { replicas: 2 }), "stored");
    const now = Number(await world.lotus.getBlockNumber());
    expect(long.replicas[0].endEpoch - now).to.be.above(duration);
    for (const { endEpoch } of short.replicas) expect(endEpoch - now).to.be.within(180 * DAY, 185 * DAY);
  });

  it("with a wrong piece fails, naming both, before any deal, and is refunded in full", async () => {
    const dag = sampleDag(1, 5000, "wrong piece");
    const [shard] = (await world.upload(dag)).shards;
    const before = await world.dealRequests();
    const rate = paidRate([8192]);
    const id = await world.pin(dag.root, { pieces: [samplePiece(1)], rate });

    const { reason } = await world.reach(id, "failed");
    expect(reason)
      .to.match(/names the piece baga\w+ of 2 KiB/)
      .and.include(shard.pieceCid);
    expect(await world.dealRequests()).to.equal(before);
    expect(await world.api.content(dag.root)).to.include({ state: "failed", local: true });
    const refund = await refundRequest(world.session, world.wallets[0], id);
    expect(refund).to.deep.equal({ cancelled: true, amount: rate * BigInt(180 * DAY) });
  });

  it("that would be refused leaves none of its content on the node", async () => {
    const dag = sampleDag(1, 5000, "not kept");
    const origin = await gatewayWith({ [dag.root]: carOf(dag) });
    const id = await world.pin(dag.root, { pieces: [samplePiece(1)], origins: [origin.url] });
    expect((await world.reach(id, "failed")).reason).to.include("names the piece");
    expect(await isIndexed(world.node.context.db, dag.root)).to.equal(false);
  });

  it("is not held up by free requests whose origins never answer, and those stop when they are cancelled", async () => {
    const open = new Set();
    const silent = createServer((request) => {
      open.add(request);
      request.socket.once("close", () => open.delete(request));
    });
    await once(silent.listen(0, "127.0.0.1").unref(), "listening");
    const origins = [`http://127.0.0.1:${silent.address().port}`];
    const slow = await startWorld({ hunters: false, settings: { pinTimeoutMs: 600_000 } });
    try {
      const ids = await Promise.all(
        Array.from({ length: 40 }, (_, n) =>
          slow.pin(sampleDag(1, 9, `stuck ${n}`).root, { origins, wallet: slow.wallets[n % 4] }),
        ),
      );
      await until("the free workers are all taken", () => open.size >= 32);
      const dag = sampleDag(1, 100, "paying");
      const origin = await gatewayWith({ [dag.root]: carOf(dag) });
      await slow.reach(await slow.pin(dag.root, { origins: [origin.url], rate: paidRate([MiB]) }), "stored");
      for (const id of ids) expect(await slow.api.request(id)).to.include({ state: "pinning" });

      await Promise.all(
        ids.map((id, n) => slow.send("cancel", [BigInt(id), slow.oracle], { wallet: slow.wallets[n % 4] })),
      );
      await slow.idle();
      await until("no connection is left", () => open.size === 0);
    } finally {
      await slow.stop();
    }
  });

  it("for an incomplete DAG fails, naming a missing block, and is never called pinned", async () => {
    const dag = sampleDag(3, 1000, "incomplete");
    const [missing, ...rest] = dag.blocks;
    const origin = await gatewayWith({ [dag.root]: carOf({ ...dag, blocks: rest }) });
    const id = await world.pin(dag.root, { origins: [origin.url] });
    const seen = new Set();
    const order = await world.reach(id, ({ state }) => seen.add(state).has("failed"));
    expect(order.reason).to.include(String(missing.cid));
    expect(["queued", "pinning", "failed"]).to.include.members([...seen]);
    expect(await world.api.content(dag.root)).to.include({ local: false });
  });

  it("is not held up by twenty that nobody can serve, which fail with a reason", async () => {
    const lost = Array.from({ length: 20 }, (_, n) => sampleDag(1, 100, `lost ${n}`).root);
    const empty = await gatewayWith({});
    const ids = [];
    for (let n = 0; n < 20; n += 5) {
      const batch = lost
        .slice(n, n + 5)
        .map((cid, k) => world.pin(cid, { origins: [empty.url], wallet: world.wallets[k] }));
      ids.push(...(await Promise.all(batch)));
    }
    const dag = sampleDag(1, 100, "found");
    const origin = await gatewayWith({ [dag.root]: carOf(dag) });
    await world.reach(await world.pin(dag.root, { origins: [origin.url] }), "stored");
    for (const [n, id] of ids.entries()) expect((await world.reach(id, "failed")).reason).to.include(String(lost[n]));
  });

  it("that waits for its content goes on when the content is uploaded", async () => {
    const dag = sampleDag(1, 100, "late");
    const id = await world.pin(dag.root);
    await world.reach(id, ({ state, reason }) => state === "pinning" && reason !== null);
    await world.upload(dag);
    expect(await world.reach(id, "stored")).to.include({ reason: null });
  });

  it("stops when it is cancelled", async () => {
    const id = await world.pin(sampleDag(1, 100, "cancelled").root);
    await world.reach(id, "pinning");
    await world.send("cancel", [BigInt(id), world.wallets[0].address]);
    expect((await world.reach(id, "failed")).reason).to.equal("The requester cancelled the request.");
  });

  it("that names another oracle is left alone, and one whose CID is nonsense holds up nobody", async () => {
    const dag = sampleDag(1, 100, "other oracle");
    await world.upload(dag);
    const foreign = await world.pin(dag.root, { oracle: world.wallets[2].address });
    const nonsense = await world.pin({ bytes: Buffer.from("NotACidAtAll") });
    expect((await world.reach(nonsense, "failed")).reason).to.include("not a valid CID");
    expect(await world.api.request(foreign)).to.equal(undefined);
    expect(await world.api.content(dag.root)).to.include({ state: "pinned" });
  });

  it("is not acted on before it has its confirmations", async () => {
    const dag = sampleDag(1, 100, "unconfirmed");
    await world.upload(dag);
    await world.idle();
    await world.chain.pauseMining();
    const count = await world.contracts.pinningRequests.read.requestCount();
    const placed = world.pin(dag.root);
    await until("the request is mined", async () => {
      await world.chain.mine();
      return (await world.contracts.pinningRequests.read.requestCount()) > count;
    });
    const id = await placed;
    const epoch = await world.chain.mine();
    await until("the node has seen the next block", async () => (await world.api.health()).indexedEpoch === epoch - 2);
    expect(await world.api.request(id)).to.equal(undefined);
    world.chain.resumeMining();
    await world.reach(id, "stored");
  });
});

describe("a plain upload", () => {
  let world;
  before(async () => (world = await startWorld()));
  after(() => world.stop());

  it("is stored with no request, and its proof from the API satisfies Replicas", async () => {
    const dag = sampleDag(2, 10_000, "plain");
    await world.upload(dag, { replicas: 2 });
    const { replicas, orders } = await world.reach(dag.root, "stored");
    const [shard] = orders[0].shards;

    expect(await world.contracts.pinningRequests.read.requestCount()).to.equal(0n);
    expect(providersIn({ replicas })).to.have.length(2);
    const holds = (replicaId, piece) =>
      world.contracts.replicas.read.holds([BigInt(replicaId), piece, toAbiProof(shard.aggregate.proof)]);
    for (const { replicaId } of replicas) {
      expect(await holds(replicaId, pieceOf(shard))).to.equal(true);
      expect(await holds(replicaId, samplePiece(2))).to.equal(false);
    }
  });
});
