import { multiaddr } from "@multiformats/multiaddr";
import { expect } from "chai";
import { CID } from "multiformats/cid";
import { MAX_BLOCK_SIZE } from "../../formats/dag/block.ts";
import { encodeMessage, MAX_MESSAGE_ITEMS, PROTOCOLS } from "../../oracle/bitswap/message.ts";
import { startBitswapServer } from "../../oracle/bitswap/server.ts";
import { LOCAL_POLICY } from "../../oracle/network/guard.ts";
import { hashKey } from "../../store/content/keys.ts";
import { barePeer, blockProvider, LOOPBACK, retrievalOver, startHelia, want } from "../oracle/bitswap/support.ts";
import { sha512Cid } from "../oracle/pin/dags.ts";
import { blockOf, cidsOf, collect, dagOf, freshStore, isIndexed, MiB, rawBlock, sampleDag } from "../store/support.ts";
import { testLog, until } from "../support/helpers.ts";
import { metricsIn, retrievalMetrics, sharedWorld, stored } from "./support.ts";

const never = new Promise(() => {});
const several = (count, seed, length = 100) => sampleDag(count, length, seed).blocks.slice(0, -1);
const names = (blocks) => blocks.map(({ cid }) => String(cid));
const ONE_AT_A_TIME = { each: MAX_BLOCK_SIZE, all: 100 * MiB };

describe("the Bitswap server", () => {
  const local = several(3, "local");
  const large = several(12, "large", MiB);
  const remote = several(40, "remote");
  let node, provider, cleanups;

  before(async () => {
    node = await freshStore();
    await node.upload(dagOf([...local, ...large]));
  });
  after(() => node?.close());
  beforeEach(async () => {
    provider = await blockProvider(remote);
    cleanups = [provider.close];
  });
  afterEach(async () => {
    for (const cleanup of cleanups.reverse()) await cleanup();
  });

  async function connect(address, options?) {
    const peer = await barePeer(address, options);
    cleanups.push(() => peer.host.stop());
    return peer;
  }

  /** Its index names the provider for the provider's blocks, and takes `onUnknown`'s time over the others. */
  async function serve({ limits, onUnknown = () => undefined, ...parts } = {} as any) {
    const router = { find: async (cid) => (provider.has(cid) ? [provider.listing] : (await onUnknown(cid), [])) };
    const settings = { retrievalTimeoutMs: 300_000, providerTimeoutMs: 300_000, providerConcurrency: 64 };
    const retrieval = retrievalOver(node, { router, settings, ...parts });
    const server = await startBitswapServer({
      ...{ retrieval, policy: LOCAL_POLICY, listen: LOOPBACK, log: testLog },
      limits: { retryMs: [300_000], ...limits },
    });
    cleanups.push(() => retrieval[Symbol.asyncDispose](), server.stop);
    const metrics = async () => metricsIn(await retrieval.metrics.registry.metrics());
    const ended = async (outcome) => (await metrics())("requests_total", { via: "bitswap", outcome });
    return {
      ...{ server, metrics, ended },
      counts: (outcome, count) => until(`${count} wants are ${outcome}`, async () => (await ended(outcome)) === count),
      peer: (options?) => connect(server.multiaddrs[0], options),
    };
  }
  const fetching = (blocks) =>
    until("just those are being fetched", () => String([...provider.open].sort()) === String(cidsOf(blocks)));

  it("gives stock Helia local and retrieved blocks, and counts them", async () => {
    const { server, metrics, counts } = await serve();
    const helia = await startHelia();
    cleanups.push(() => helia.stop());
    await helia.libp2p.dial(multiaddr(server.multiaddrs[0]));
    for (const { cid, bytes } of [large[0], remote[0]]) {
      expect((await collect(helia.blockstore.get(cid))).equals(bytes)).to.equal(true);
    }
    await counts("served", 2);
    expect((await metrics())("sent_bytes_total", { via: "bitswap" })).to.equal(MiB + 100);
    expect((await metrics())("distinct_clients")).to.equal(1);
  });

  it("passes each block on as it comes, and local ones while every retrieval stalls", async () => {
    const late = Promise.withResolvers<void>();
    provider.answer = (cid) => (cid === String(remote[1].cid) ? undefined : late.promise);
    const peer = await (await serve()).peer();
    peer.ask(remote);
    await peer.gets(remote[1]);
    peer.ask(local);
    await peer.gets(...local);
    expect(peer.blocks).to.have.length(4);
    late.resolve();
    await peer.gets(...remote);
    expect([peer.blocks.length, peer.presences]).to.deep.equal([43, []]);
  });

  it("answers want-have without fetching, and then the want-block", async () => {
    const peer = await (await serve()).peer();
    const asked = [local[0], remote[0], rawBlock(9, "missing")];
    peer.ask(asked, { type: "have" });
    await peer.hears(...asked);
    expect(asked.map(peer.told)).to.deep.equal([[true], [true], [false]]);
    expect([provider.asked, peer.blocks]).to.deep.equal([[], []]);
    peer.send({ entries: [want(remote[1], { type: "have" })] });
    peer.ask(remote.slice(0, 2));
    await peer.gets(remote[0], remote[1]);
  });

  it("says DONT_HAVE, if asked to, for what is missing, denied, forged or unverifiable", async () => {
    const denied = [local[0], remote[0]];
    const denyList = { among: async () => new Set(denied.map(({ cid }) => hashKey(cid))) };
    provider.answer = () => Buffer.from("forged");
    const { peer: newPeer, counts } = await serve({ denyList });
    const peer = await newPeer();
    const [missing, unspoken] = several(2, "missing");
    const lacking = [...denied, missing, remote[1], { cid: sha512Cid }];
    peer.ask([unspoken], { sendDontHave: false });
    peer.ask(lacking);
    await peer.hears(...lacking);
    await Promise.all([counts("denied", 2), counts("not-found", 2), counts("failed", 1), counts("refused", 1)]);
    peer.ask(denied, { type: "have" });
    await until("it is told again", () => peer.presences.length >= lacking.length + 2);
    expect(peer.presences.map(({ has }) => has)).to.deep.equal(Array(7).fill(false));
    expect([peer.blocks, peer.told(unspoken), provider.asked]).to.deep.equal([[], [], names([remote[1]])]);
  });

  it("tries a failed block afresh when it is wanted again", async () => {
    const peer = await (await serve()).peer();
    provider.answer = () => 500;
    peer.ask([remote[0]]);
    await peer.hears(remote[0]);
    provider.answer = () => undefined;
    peer.ask([remote[0]]);
    await peer.gets(remote[0]);
  });

  it("keeps trying for a peer that waits after DONT_HAVE", async () => {
    const peer = await (await serve({ limits: { retryMs: [1, 1], recheckMs: Array(2000).fill(50) } })).peer();
    const latecomer = rawBlock(9, "latecomer");
    provider.answer = () => (provider.asked.length <= 2 ? 500 : undefined);
    peer.ask([remote[0], latecomer]);
    await peer.hears(remote[0], latecomer);
    await node.upload(dagOf([latecomer]));
    await peer.gets(remote[0], latecomer);
    expect([remote[0], latecomer].map(peer.told)).to.deep.equal([[false], [false]]);
  });

  it("says DONT_HAVE for a want whose turn is long in coming, and sends the block all the same", async () => {
    const late = Promise.withResolvers<void>();
    provider.answer = () => late.promise;
    const peer = await (await serve({ limits: { answerMs: 10, fetches: ONE_AT_A_TIME } })).peer();
    peer.ask(remote.slice(0, 2));
    await peer.hears(remote[0], remote[1]);
    late.resolve();
    await peer.gets(remote[0], remote[1]);
  });

  it("goes by priority, also one that changes", async () => {
    const late = Promise.withResolvers<void>();
    provider.answer = () => late.promise;
    const peer = await (await serve({ limits: { fetches: ONE_AT_A_TIME } })).peer();
    const [a, b, c, d, marker] = remote;
    peer.send({
      entries: [want(a, { priority: -5 }), want(b, { priority: 2 ** 31 - 1 }), want(c), want(d, { priority: 7 })],
    });
    await fetching([b]);
    peer.send({ entries: [want(c, { priority: 8 }), want(marker, { type: "have" })] });
    await peer.hears(marker);
    late.resolve();
    await peer.gets(a, b, c, d);
    expect(provider.asked).to.deep.equal(names([b, c, d, a]));
  });

  it("ends retrievals on a cancel, a full list and a disconnect, but not those that another peer shares", async () => {
    provider.answer = () => never;
    const { peer: newPeer, counts, metrics } = await serve();
    const [peer, other] = [await newPeer(), await newPeer()];
    const [a, b, c, shared] = remote;
    peer.ask([a, b, c, shared]);
    other.ask([shared]);
    await fetching([a, b, c, shared]);
    await until("both wait for it", async () => (await metrics())("blocks_total", { source: "shared" }) === 1);
    peer.ask([a], { cancel: true });
    await fetching([b, c, shared]);
    peer.send({ entries: [want(c), want(shared)], full: true });
    await fetching([c, shared]);
    await peer.host.stop();
    await fetching([shared]);
    other.send({ full: true });
    await fetching([]);
    await counts("cancelled", 5);
    expect(provider.asked).to.have.length(4);
  });

  it("sends the empty block, and the largest that a message holds, and says DONT_HAVE for a larger one", async () => {
    const [empty, largest, over] = [rawBlock(0), rawBlock(MAX_BLOCK_SIZE - 16), rawBlock(MAX_BLOCK_SIZE - 15)];
    await node.upload(dagOf([empty, largest, over]));
    const peer = await (await serve()).peer();
    peer.ask([empty, largest, over, local[0]]);
    await Promise.all([peer.gets(empty, largest, local[0]), peer.hears(over)]);
    expect(peer.told(over)).to.deep.equal([false]);
  });

  for (const protocol of PROTOCOLS.slice(1)) {
    it(`serves a peer that speaks only ${protocol}`, async () => {
      const { peer: newPeer, counts } = await serve();
      const peer = await newPeer({ protocol });
      peer.ask([rawBlock(9, "missing")]);
      await counts("not-found", 1);
      peer.ask([{ cid: CID.createV0(local[0].cid.multihash) }]);
      await peer.gets(local[0]);
      expect(peer.presences).to.deep.equal([]);
    });
  }

  it("neither keeps nor relays a block that a peer pushes", async () => {
    const { peer: newPeer, metrics } = await serve();
    const [waiting, pusher, pushed] = [await newPeer(), await newPeer(), blockOf(0x55, Buffer.from("pushed"))];
    waiting.ask([pushed]);
    await waiting.hears(pushed);
    pusher.send({ blocks: [pushed] });
    pusher.ask([pushed]);
    await pusher.hears(pushed);
    expect([waiting.blocks, pusher.blocks, await isIndexed(node.db, pushed.cid)]).to.deep.equal([[], [], false]);
    expect((await metrics())("cache_blocks")).to.equal(0);
  });

  describe("within its limits", () => {
    it("serves a peer that floods it with unknown CIDs, and others, while the index stalls", async () => {
      const [late, looking] = [Promise.withResolvers<void>(), []];
      cleanups.push(late.resolve);
      const onUnknown = (cid) => (looking.push(cid), late.promise);
      const { peer: newPeer, counts } = await serve({ onUnknown, limits: { wants: { each: 100, all: 1000 } } });
      const [flooder, other, unknown] = [await newPeer(), await newPeer(), several(150, "unknown")];
      flooder.ask(unknown);
      await counts("refused", 50);
      await until("its look-ups are under way", () => looking.length === 16);

      flooder.ask(local);
      await flooder.gets(...local);
      other.ask([local[0], remote[0]]);
      await other.gets(local[0], remote[0]);
      expect(looking).to.have.length.of.at.most(16 + local.length);
      late.resolve();
      // The oldest gave way to the local ones.
      await flooder.hears(...unknown.slice(local.length, 100));
      expect(flooder.presences).to.have.length(100 - local.length);
    });

    it("looks up a peer's latest want before its backlog", async () => {
      const stalled = [];
      const onUnknown = () => new Promise((resolve) => stalled.push(resolve));
      const peer = await (await serve({ onUnknown, limits: { lookups: { each: 1, all: 2 } } })).peer();
      peer.ask(several(20, "unknown"));
      await until("one is being looked up", () => stalled.length === 1);
      peer.ask([remote[0], local[0]]);
      await peer.gets(local[0]);
      stalled[0]();
      await peer.gets(remote[0]);
    });

    it("leaves room for the next peer, however many want all that they may", async () => {
      provider.answer = () => never;
      const { peer: newPeer } = await serve({ limits: { fetches: { each: 64 * MiB, all: 8 * MAX_BLOCK_SIZE } } });
      for (const [index, underWay] of [4, 6, 7, 8].entries()) {
        (await newPeer()).ask(remote.slice(10 * index, 10 * index + 10));
        await until(`${underWay} are under way`, () => provider.open.size === underWay);
      }
      expect(provider.asked).to.have.length(8);
    });

    it("reads only a few blocks ahead of a peer that does not read, and serves others meanwhile", async () => {
      const { peer: newPeer, metrics } = await serve({ limits: { sendMs: 300_000 } });
      const [deaf, other] = [await newPeer({ reads: false }), await newPeer()];
      const read = async () => (await metrics())("blocks_total", { source: "store" });
      deaf.ask(large);
      await until("the first are read", async () => (await read()) >= 8);
      other.ask([large[0], remote[0]]);
      await other.gets(large[0], remote[0]);
      // Eight start at once. Up to three of them come before 4 MiB are unread, and free 9 MiB, which is room for two more.
      expect(await read()).to.be.within(8 + 1, 10 + 1);
    });

    it("hangs up on a peer that does not read", async () => {
      const { peer: newPeer, counts } = await serve({ limits: { sendMs: 1000 } });
      const deaf = await newPeer({ reads: false });
      deaf.ask(large);
      await until("it is hung up on", () => deaf.connection.status !== "open");
      await counts("cancelled", large.length);
    });

    it("resets only the stream of a message that is malformed, too large or never finished", async () => {
      const late = Promise.withResolvers<void>();
      provider.answer = () => late.promise;
      const peer = await (await serve({ limits: { arrivalMs: 1000 } })).peer();
      peer.ask([remote[0]]);
      const entries = (cid) => encodeMessage({ entries: [want({ cid })] }, PROTOCOLS[0]);
      const messages = {
        junk: Buffer.of(3, 0xff, 0xff, 0xff),
        "a field that runs past the end": Buffer.of(2, 0x0a, 0x7f),
        "no CID": entries({ bytes: Buffer.from("no CID") }),
        "a long CID": entries({ bytes: Buffer.concat([Buffer.of(1, 0x55, 0, 0x80, 2), Buffer.alloc(256)]) }),
        "a byte over 4 MiB": Buffer.of(0x81, 0x80, 0x80, 0x02),
        "an endless length": Buffer.alloc(20, 0x80),
        "too many items": encodeMessage({ blocks: Array(MAX_MESSAGE_ITEMS + 1).fill(rawBlock(0)) }, PROTOCOLS[2]),
        unfinished: Buffer.of(100, 0x0a),
      };
      await Promise.all(
        Object.entries(messages).map(async ([name, bytes]) => {
          const stream = await peer.connection.newStream(PROTOCOLS[0]);
          stream.send(bytes);
          await until(`the stream with ${name} is reset`, () => stream.status === "reset");
        }),
      );
      late.resolve();
      peer.ask(local);
      await peer.gets(remote[0], ...local);
    });

    it("keeps only so much of a peer's unfinished messages, and frees it when a stream ends", async () => {
      const peer = await (await serve({ limits: { arriving: { each: 100, all: 1000 } } })).peer();
      const bytes = encodeMessage({ entries: [want(local[0]), want(local[1])] }, PROTOCOLS[0]);
      async function begin() {
        const stream = await peer.connection.newStream(PROTOCOLS[0]);
        stream.send(bytes.subarray(0, 10));
        return stream;
      }
      const [first, second] = [await begin(), await begin()];
      await until("the second is reset", () => second.status === "reset");
      first.abort(new Error("Never mind."));
      const third = await begin();
      peer.ask([local[2]]);
      await peer.gets(local[2]);
      for (const byte of bytes.subarray(10)) third.send(Buffer.of(byte));
      await peer.gets(local[0], local[1]);
    });
  });

  it("gets neighbours in a piece from a replica with one ranged request", async () => {
    const world = await sharedWorld();
    const dag = sampleDag(15, 2000, "neighbours over Bitswap");
    await stored(world, dag);
    const multihashes = dag.blocks.map(({ cid }) => cid.multihash.bytes);
    await world.db.deleteFrom("blocks").where("multihash", "in", multihashes).execute();
    const before = await retrievalMetrics(world.node.api);
    const grown = async (name, labels) => (await retrievalMetrics(world.node.api))(name, labels) - before(name, labels);
    const peer = await connect(world.node.context.sources.multiaddrs[0]);
    peer.ask(dag.blocks);
    await peer.gets(...dag.blocks);
    expect(await grown("lookup_seconds_count", { index: "replicas" })).to.equal(1);
    // Not the attempts, since a provider that is slow to answer is joined by the next.
    expect(await until("it has succeeded", () => grown("successes_total", { transport: "piece" }))).to.equal(1);
  });
});
