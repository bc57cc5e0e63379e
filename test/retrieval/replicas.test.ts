import { readdirSync } from "node:fs";
import { expect } from "chai";
import { sql } from "kysely";
import { minerInfo } from "../../chain/lotus.ts";
import { locateProvider } from "../../oracle/providers/sample.ts";
import { queryHttpEndpoints } from "../../oracle/providers/wire.ts";
import { heldNowhere, holdingsOf, placesOf } from "../../oracle/retrieve/records.ts";
import { hashKey } from "../../store/content/keys.ts";
import { providersIn } from "../pipeline/support.ts";
import { dagOf, rawBlock, sampleDag } from "../store/support.ts";
import { rejection, scratchFolder, until } from "../support/helpers.ts";
import { answers, closeAll, retrievalOn, serverThat } from "./engine.ts";
import { sharedWorld, stored } from "./support.ts";

describe("retrieval from the node's own replicas", () => {
  const small = Array.from({ length: 300 }, (_, index) => rawBlock(100, `small ${index}`));
  const large = Array.from({ length: 12 }, (_, index) => rawBlock(500_000, `large ${index}`));
  const empty = rawBlock(0, "empty");
  const dag = dagOf([...large, empty, ...small]);
  // It shares the aggregate, and lies further in.
  const neighbour = sampleDag(3, 1000, "neighbour");
  const unwell = [];
  let world, order;

  const open = (options = {}) => retrievalOn(world, { order, ...options });
  async function misbehave(provider, action) {
    unwell.push(provider);
    await world.provider(provider).misbehave(action);
  }

  /** Puts a server of the test's own at a provider's HTTP address, once the retrieval has learnt that address. */
  async function impersonate(node, provider, answer) {
    const [url] = await queryHttpEndpoints(world.node.context.host, await locateProvider(world.lotus, provider));
    await node.get(neighbour.blocks[0]);
    await misbehave(provider, "offline");
    return serverThat(answer, Number(new URL(url).port));
  }

  before(async () => {
    world = await sharedWorld();
    const [status] = await Promise.all([stored(world, dag), stored(world, neighbour)]);
    order = providersIn(status);
  });
  afterEach(async () => {
    await closeAll();
    for (const provider of unwell.splice(0)) {
      for (const action of ["recover", "online"]) await world.provider(provider).misbehave(action);
    }
  });

  it("fetches exactly one block of an aggregate for one block, from each provider", async () => {
    for (const provider of order) {
      const { get, metrics, scored } = open({ settings: { retrievalAllow: [`f0${provider}`] } });
      expect(await get(large[7])).to.deep.equal(large[7].bytes);
      expect(await get(empty)).to.have.length(0);
      expect((await metrics())("received_bytes_total")).to.equal(500_000);
      await until("it is scored", () => scored.length > 0);
      expect(scored[0]).to.include({ provider, ok: true, bytes: 500_000 });
    }
  });

  it("fetches a DAG once for many who ask at once, with neighbours in one request, and then has it cached", async () => {
    const { get, metrics } = open();
    const readAll = () => Promise.all(dag.blocks.map((block) => get(block)));
    const copies = [...(await Promise.all(Array.from({ length: 5 }, readAll))), await readAll()];
    for (const copy of copies)
      expect(Buffer.concat(copy).equals(Buffer.concat(dag.blocks.map(({ bytes }) => bytes)))).to.equal(true);
    const count = await metrics();
    expect(count("blocks_total", { source: "miss" })).to.equal(dag.blocks.length);
    expect(count("blocks_total", { source: "cache" })).to.be.at.least(dag.blocks.length);
    expect(count("blocks_total")).to.equal(6 * dag.blocks.length);
    expect(count("attempts_total")).to.equal(2);
    expect(count("received_bytes_total")).to.be.within(6_000_000, 6_100_000);
  });

  it("goes on for the others when one who asked leaves", async () => {
    const { get } = open();
    const leaving = new AbortController();
    const [gone, staying] = [rejection(get(large[0], { signal: leaving.signal })), get(large[0])];
    leaving.abort(new Error("Left"));
    expect((await gone).message).to.equal("Left");
    expect(await staying).to.deep.equal(large[0].bytes);
  });

  it("gets past one that is offline and one that sends wrong bytes, scores them, and asks them last", async () => {
    const { get, metrics, scored } = open();
    await misbehave(order[0], "offline");
    await misbehave(order[1], "corrupt");
    for (const block of large.slice(0, 3)) expect(await get(block)).to.deep.equal(block.bytes);
    await until("all is scored", () => scored.length === 5);
    expect(scored.map(({ provider, stage }) => [order.indexOf(provider), stage])).to.deep.equal([
      [0, "locate"],
      [1, "verify"],
      [2, undefined],
      [2, undefined],
      [2, undefined],
    ]);
    expect((await metrics())("failures_total", { stage: "verify" })).to.equal(1);
    expect((await metrics())("distinct_providers")).to.equal(3);
  });

  it("says what each provider did when none sends the block, caches nothing, and works once one is well", async () => {
    const cacheDir = scratchFolder();
    const { get } = open({ cacheDir });
    await misbehave(order[0], "offline");
    for (const provider of order.slice(1)) await misbehave(provider, "corrupt");
    const error = await rejection(get(small[0]));
    expect(error.code).to.equal("retrieval-failed");
    expect(error.message).to.contain(`f0${order[0]}: It could not be reached.`).and.not.contain("127.0.0.1");
    expect(error.message).to.contain(`f0${order[2]}: It sent bytes that do not match their hash.`);
    expect(readdirSync(cacheDir)).to.deep.equal([]);
    await world.provider(order[0]).misbehave("online");
    expect(await get(small[0])).to.deep.equal(small[0].bytes);
  });

  it("passes on the blocks that have come while the rest of their range has not", async () => {
    const node = open();
    await impersonate(node, order[0], (_request, response) => response.writeHead(206).write(small[0].bytes));
    const [first, second] = [node.get(small[0]), node.get(small[1])];
    second.catch(() => undefined);
    expect(await first).to.deep.equal(small[0].bytes);
    expect((await node.metrics())("attempts_under_way")).to.equal(1);
  });

  it("does not wait out a provider that stalls, and hangs up on it", async () => {
    const node = open({ settings: { providerTimeoutMs: 5000 } });
    const stalling = await impersonate(node, order[0], answers.stall);
    expect(await node.get(small[1])).to.deep.equal(small[1].bytes);
    await until("it is hung up on", () => stalling.open === 0);
  });

  it("asks for single blocks when a provider ignores the range, rather than take the whole aggregate", async () => {
    const node = open();
    const blocks = answers.from(small);
    const server = await impersonate(node, order[0], (request, response) =>
      (request.url.startsWith("/piece/") ? answers.endless : blocks)(request, response),
    );
    const got = await Promise.all(small.slice(0, 20).map((block) => node.get(block)));
    expect(got).to.deep.equal(small.slice(0, 20).map(({ bytes }) => bytes));
    expect(server.asked).to.have.length(21);
    expect((await node.metrics())("received_bytes_total")).to.equal(1000 + 20 * 100);
  });

  it("keeps to the allow and deny lists, by miner ID or peer ID", async () => {
    const { peerId } = await minerInfo(world.lotus, order[1]);
    const denying = open({ settings: { retrievalDeny: [`f0${order[0]}`, peerId] } });
    const allowing = open({ settings: { retrievalAllow: [peerId] } });
    for (const [node, provider] of [
      [denying, order[2]],
      [allowing, order[1]],
    ]) {
      await node.get(small[2]);
      await until("it is scored", () => node.scored.length > 0);
      expect(node.scored.map((each) => each.provider)).to.deep.equal([provider]);
    }
    const neither = open({ settings: { retrievalAllow: [peerId], retrievalDeny: [`f0${order[1]}`] } });
    expect((await rejection(neither.get(small[2]))).code).to.equal("not-found");
    expect((await neither.metrics())("attempts_total")).to.equal(0);
  });

  it("serves only what is on the node when retrieval is off, or when asked to go no further", async () => {
    const cacheDir = scratchFolder();
    const on = open({ cacheDir });
    expect((await rejection(on.get(small[3], { reach: "node" }))).code).to.equal("not-found");
    expect(await on.retrieval.canGet(small[3].cid, { reach: "node" })).to.equal(false);
    expect(await on.retrieval.canGet(small[3].cid)).to.equal(true);
    expect((await on.metrics())("attempts_total")).to.equal(0);
    await on.get(small[3]);
    await on.retrieval[Symbol.asyncDispose]();

    const off = open({ cacheDir, settings: { retrieval: false } });
    expect(await until("the cache is read", () => off.get(small[3]))).to.deep.equal(small[3].bytes);
    expect((await rejection(off.get(small[4]))).message).to.contain("retrieval is turned off");
    expect(await off.retrieval.canGet(small[4].cid)).to.equal(false);
    expect((await off.metrics())("attempts_total")).to.equal(0);
  });

  it("blames no provider when the chain cannot be asked where it is", async () => {
    const lotus = { ...world.lotus, request: () => Promise.reject(new Error("https://rpc.example/secret is away")) };
    const { get, scored } = open({ lotus });
    const error = await rejection(get(small[5]));
    expect(error.code).to.equal("retrieval-failed");
    expect(error.message).to.not.contain("secret");
    expect(scored).to.deep.equal([]);
  });

  it("blames no provider when the chain is slow to say where it is", async () => {
    const lotus = { ...world.lotus, request: () => new Promise(() => undefined) };
    const { get, scored, metrics } = open({ lotus, settings: { providerTimeoutMs: 100 } });
    expect((await rejection(get(small[5]))).code).to.equal("retrieval-failed");
    expect(scored).to.deep.equal([]);
    expect((await metrics())("failures_total")).to.equal(0);
  });

  it("finds a block's good provider although its first few pieces are all with one that is of no use", async () => {
    const trx = await world.db.startTransaction().execute();
    try {
      // The true row is written again, so that it is found last.
      await sql`
        with own as (delete from piece_blocks where multihash = ${small[9].cid.multihash.bytes} returning *),
        others as (
          insert into pieces (root, size, payload_size, content_root)
          select sha256(n::text::bytea), 1024, 1000, 'other' from generate_series(1, 5) as n returning *
        ),
        copies as (insert into chain_replicas select 1000000 + id, root, size, 9999, 1, 1, 1, 'active', 1, 1, 1 from others)
        insert into piece_blocks
        select others.id, payload_offset, cid, multihash, length from own, others union all select * from own
      `.execute(trx);
      const { get } = open({ db: trx, settings: { retrievalDeny: ["f09999"] } });
      expect(await get(small[9])).to.deep.equal(small[9].bytes);
      // One that cannot be reached is not waited for again in each piece.
      await sql`update chain_replicas set provider = ${order[0]} where provider = 9999`.execute(trx);
      await misbehave(order[0], "offline");
      const patient = open({ db: trx });
      expect(await patient.get(small[9])).to.deep.equal(small[9].bytes);
      expect((await patient.metrics())("failures_total")).to.equal(1);
      const nobody = open({ db: trx, settings: { retrievalAllow: ["f09998"] } });
      expect((await rejection(nobody.get(small[9]))).code).to.equal("not-found");
    } finally {
      await trx.rollback().execute();
    }
  });

  it("probes one provider past the cache", async () => {
    const { retrieval, get } = open();
    await get(small[6]);
    const [place] = (await placesOf(world.db, [hashKey(small[6].cid)])).get(hashKey(small[6].cid));
    const holdings = await holdingsOf(world.db, place.pieceId);
    expect(holdings.map(({ provider }) => provider)).to.deep.equal(order);
    await misbehave(order[1], "corrupt");
    const probe = (holding) => retrieval.probe(holding, [place], new AbortController().signal);
    expect(await probe(holdings[0])).to.include({ ok: true, bytes: 100 });
    expect(await probe(holdings[1])).to.include({ ok: false, stage: "verify" });
  });

  it("takes a cached block for the only copy once the store lacks it and no replica is active", async () => {
    const keys = [small[7], small[8], rawBlock(5, "a stranger's")].map(({ cid }) => hashKey(cid));
    const trx = await world.db.startTransaction().execute();
    try {
      await trx.deleteFrom("blocks").where("multihash", "=", small[7].cid.multihash.bytes).execute();
      expect(await heldNowhere(trx, keys)).to.deep.equal(new Set());
      await trx.updateTable("deals").set({ state: "faulty" }).where("state", "=", "active").execute();
      expect(await heldNowhere(trx, keys)).to.deep.equal(new Set([keys[0]]));
      // They may have the bytes still.
      expect((await placesOf(trx, keys)).size).to.equal(2);
    } finally {
      await trx.rollback().execute();
    }
  });
});
