import { expect } from "chai";
import { CID } from "multiformats/cid";
import { identity } from "multiformats/hashes/identity";
import { locateProvider } from "../../oracle/providers/sample.ts";
import { queryHttpEndpoints } from "../../oracle/providers/wire.ts";
import { dagOf, parentOf, rawBlock, sampleDag } from "../store/support.ts";
import { rejection, scratchFolder, until } from "../support/helpers.ts";
import { answers, closeAll, retrievalOn, serverThat } from "./engine.ts";
import { sharedWorld } from "./support.ts";

/** An index that names these servers, for every block or for some. */
function indexOf(servers, blocks?) {
  const index = {
    servers,
    asked: [],
    async find(cid) {
      index.asked.push(String(cid));
      if (blocks && !blocks.some((block) => block.cid.equals(cid))) return [];
      return index.servers.map(({ url }) => ({ peerId: url, urls: [url], multiaddrs: [] }));
    },
  };
  return index;
}

describe("retrieval from providers that an index names", () => {
  const blocks = Array.from({ length: 110 }, (_, index) => rawBlock(2000, `stranger ${index}`));
  let world;
  before(async () => void (world = await sharedWorld()));
  afterEach(closeAll);

  it("gives only true bytes, a hundred times, among one that is gone, one that stalls and one that lies", async () => {
    const bad = await Promise.all([answers.status(410), answers.stall, answers.wrong].map((each) => serverThat(each)));
    const healthy = await serverThat(answers.from(blocks));
    const router = indexOf([...bad, healthy]);
    const { get, metrics } = retrievalOn(world, { router, settings: { providerTimeoutMs: 1500 } });
    for (const block of blocks.slice(0, 100)) expect(await get(block)).to.deep.equal(block.bytes);
    for (const server of bad) expect(server.asked).to.not.be.empty;

    router.servers = bad;
    const error = await rejection(get(blocks[100]));
    expect(error.code).to.equal("retrieval-failed");
    expect(error.message).to.contain("stalled").and.contain("do not match");
    router.servers = [...bad, healthy];
    for (const block of blocks.slice(100)) expect(await get(block)).to.deep.equal(block.bytes);
    await until("nothing is left open", async () => bad[1].open + (await metrics())("attempts_under_way") === 0);
    const count = await metrics();
    expect(count("successes_total")).to.equal(110);
    expect(count("attempts_total")).to.equal(110 + count("failures_total") + count("called_off_total"));
  });

  it("ends a retrieval at its timeout, and hangs up", async () => {
    const stalling = await serverThat(answers.stall);
    const { get } = retrievalOn(world, { router: indexOf([stalling]), settings: { retrievalTimeoutMs: 300 } });
    expect((await rejection(get(blocks[0]))).message).to.contain("could not be retrieved in time");
    await until("it is hung up on", () => stalling.open === 0);
  });

  it("hangs up when the last who asked has left", async () => {
    const stalling = await serverThat(answers.stall);
    const { get } = retrievalOn(world, { router: indexOf([stalling]) });
    const leaving = new AbortController();
    const asking = rejection(get(blocks[0], { signal: leaving.signal }));
    await until("it is asked", () => stalling.open === 1);
    leaving.abort();
    await asking;
    await until("it is hung up on", () => stalling.open === 0);
  });

  it("takes no more than a block from one that sends without end", async () => {
    const { get, metrics } = retrievalOn(world, { router: indexOf([await serverThat(answers.endless)]) });
    expect((await rejection(get(blocks[0]))).message).to.contain("more than a block");
    expect((await metrics())("received_bytes_total")).to.be.below(6 << 20);
  });

  it("tells a block that nobody has from an index that is down, and finds it once it is listed", async () => {
    const [lacking, having] = [await serverThat(answers.status(404)), await serverThat(answers.from(blocks))];
    const router = indexOf([]);
    const { get, retrieval, metrics } = retrievalOn(world, { router });
    expect(await retrieval.canGet(blocks[0].cid)).to.equal(false);
    expect((await rejection(get(blocks[0]))).code).to.equal("not-found");
    router.servers = [lacking];
    expect((await rejection(get(blocks[0]))).code).to.equal("not-found");
    router.servers = null;
    expect((await rejection(get(blocks[0]))).code).to.equal("retrieval-failed");
    router.servers = [having];
    expect((await rejection(get(blocks[0], { reach: "replicas" }))).code).to.equal("not-found");
    expect(await retrieval.canGet(blocks[0].cid)).to.equal(true);
    expect(having.asked).to.deep.equal([]);
    expect(await get(blocks[0])).to.deep.equal(blocks[0].bytes);
    const count = await metrics();
    const results = ["none", "found", "error"].map((result) => count("lookups_total", { index: "router", result }));
    expect(results).to.deep.equal([2, 2, 1]);
  });

  it("drops the look-ups that nobody waits for, so that a flood leaves no backlog", async () => {
    const listing = indexOf([await serverThat(answers.from(blocks))]);
    let stalled = 0;
    const stall = (signal) => (stalled++, new Promise((_, reject) => (signal.onabort = () => reject(signal.reason))));
    const router = { find: (cid, signal) => (cid.equals(blocks[0].cid) ? listing.find(cid) : stall(signal)) };
    const { get } = retrievalOn(world, { router, settings: { retrievalConcurrency: 2 } });
    const leaving = new AbortController();
    const flood = blocks.slice(1).map((block) => rejection(get(block, { signal: leaving.signal })));
    await until("the limit is reached", () => stalled === 2);
    leaving.abort();
    await Promise.all(flood);
    expect(await get(blocks[0])).to.deep.equal(blocks[0].bytes);
  });

  it("finds a DAG of which only the root is listed with one look-up, also when the root is cached", async () => {
    const inner = sampleDag(3, 100, "inner");
    const dag = dagOf([blocks[0], inner.blocks.at(-1)]);
    const router = indexOf([await serverThat(answers.from([...dag.blocks, ...inner.blocks]))], [dag.blocks.at(-1)]);
    const cacheDir = scratchFolder();
    const first = retrievalOn(world, { router, cacheDir });
    for (const block of [dag.blocks.at(-1), inner.blocks.at(-1), inner.blocks[0]]) await first.get(block);
    expect(router.asked).to.deep.equal([String(dag.root)]);
    await first.retrieval[Symbol.asyncDispose]();

    const second = retrievalOn(world, { router, cacheDir });
    await until("the cache is read", async () => (await second.metrics())("cache_blocks") === 3);
    for (const block of [dag.blocks.at(-1), inner.blocks.at(-1)]) await second.get(block);
    expect(await second.get(inner.blocks[1])).to.deep.equal(inner.blocks[1].bytes);
  });

  it("keeps to the limits for each provider and for all", async () => {
    const held = [];
    const hold = (request, response) => held.push(() => answers.from(blocks)(request, response));
    const servers = await Promise.all([hold, hold].map((each) => serverThat(each)));
    const router = {
      find: (cid) => indexOf([servers[blocks.findIndex((each) => each.cid.equals(cid)) % 2]]).find(cid),
    };
    const { get, metrics } = retrievalOn(world, {
      router,
      settings: { providerConcurrency: 2, retrievalConcurrency: 4 },
    });
    const all = Promise.all(blocks.slice(0, 12).map((block) => get(block)));
    // A quarter of the limit is kept for the node's own replicas.
    await until("the limit is reached", () => held.length === 3);
    expect((await metrics())("attempts_under_way")).to.equal(3);
    for (const server of servers) server.answer = answers.from(blocks);
    for (const release of held) release();
    await all;
    expect(Math.max(...servers.map(({ mostOpen }) => mostOpen))).to.equal(2);
  });

  it("does not fail blocks for their wait behind others at a provider that keeps delivering", async () => {
    const steady = await serverThat((...call) => setTimeout(() => answers.from(blocks)(...call), 20));
    const settings = { providerConcurrency: 1, retrievalTimeoutMs: 2000 };
    const { get } = retrievalOn(world, { router: indexOf([steady]), settings });
    expect(await Promise.all(blocks.map((block) => get(block)))).to.deep.equal(blocks.map(({ bytes }) => bytes));
  });

  it("fails those that wait at a provider that delivers nothing, and is unharmed afterwards", async () => {
    const stalling = await serverThat(answers.stall);
    const settings = { providerConcurrency: 1, retrievalTimeoutMs: 300 };
    const { get } = retrievalOn(world, { router: indexOf([stalling]), settings });
    for (const error of await Promise.all(blocks.slice(0, 10).map((block) => rejection(get(block)))))
      expect(error.message).to.contain("could not be retrieved in time");
    stalling.answer = answers.from(blocks);
    expect(await get(blocks[0])).to.deep.equal(blocks[0].bytes);
  });

  it("gives a block whose link is far too long for a CID", async () => {
    const odd = parentOf([{ cid: CID.createV1(0x55, identity.digest(Buffer.alloc(1 << 20))) }]);
    const { get } = retrievalOn(world, { router: indexOf([await serverThat(answers.from([odd]))]) });
    expect((await get(odd)).equals(odd.bytes)).to.equal(true);
  });

  it("follows the links of a block that another asks for at the same time as a raw one", async () => {
    const root = parentOf([blocks[0]]);
    const asRaw = { cid: CID.createV1(0x55, root.cid.multihash), bytes: root.bytes };
    const server = await serverThat(answers.from([asRaw, root, blocks[0]]));
    const { get } = retrievalOn(world, { router: indexOf([server], [asRaw, root]) });
    await Promise.all([get(asRaw), get(root)]);
    expect(await get(blocks[0])).to.deep.equal(blocks[0].bytes);
  });

  it("knows a listed miner by where it serves, since Curio advertises under another peer ID", async () => {
    const [url] = await queryHttpEndpoints(world.node.context.host, await locateProvider(world.lotus, 1004));
    const isListed = (settings, urls) => {
      const router = { find: async () => [{ peerId: "not on chain", urls, multiaddrs: [] }] };
      return retrievalOn(world, { router, settings }).retrieval.canGet(blocks[0].cid);
    };
    const other = (await serverThat(answers.wrong)).url;
    expect(await isListed({ retrievalDeny: ["f01004"] }, [other, url])).to.equal(false);
    expect(await isListed({ retrievalDeny: ["f01004"] }, [other])).to.equal(true);
    expect(await isListed({ retrievalAllow: ["f01004"] }, [url])).to.equal(true);
    expect(await isListed({ retrievalAllow: ["f01004"] }, [other, url])).to.equal(false);
  });

  it("asks neither itself, nor one that is denied, nor an address outside its policy", async () => {
    const server = await serverThat(answers.from(blocks));
    const router = indexOf([server]);
    const itself = retrievalOn(world, { router, peerId: server.url });
    const denying = retrievalOn(world, { router, settings: { retrievalDeny: [server.url] } });
    const guarded = retrievalOn(world, { router, settings: { privateProviders: false } });
    const errors = await Promise.all([itself, denying, guarded].map(({ get }) => rejection(get(blocks[0]))));
    expect(errors.map(({ code }) => code)).to.deep.equal(["not-found", "not-found", "retrieval-failed"]);
    expect((await denying.metrics())("lookups_total", { result: "excluded" })).to.equal(1);
    expect(server.asked).to.deep.equal([]);
  });
});
