import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import * as dagPb from "@ipld/dag-pb";
import { expect } from "chai";
import { UnixFS } from "ipfs-unixfs";
import { importTree } from "../../formats/unixfs/import.ts";
import { PROFILE } from "../../formats/unixfs/nodes.ts";
import { readStandings } from "../../oracle/reputation/standings.ts";
import { holdingsOf, placesOf } from "../../oracle/retrieve/records.ts";
import { hashKey } from "../../store/content/keys.ts";
import { json } from "../cli/support.ts";
import { fileDag, retrievalMetrics, sharedWorld, stored } from "../retrieval/support.ts";
import { isIndexed, MiB, rawBlock } from "../store/support.ts";
import { rejection, scratchFolder, seededBytes, until } from "../support/helpers.ts";
import { sharedKubo } from "./support.ts";

async function file(length, seed) {
  const bytes = seededBytes(length, seed);
  return { bytes, ...(await fileDag(bytes)) };
}

async function shardedFolder(files) {
  const entries = files.map(({ name, bytes }) => ({
    name,
    node: { type: "file", size: () => bytes.length, content: () => [bytes] },
  }));
  const profile = { ...PROFILE, chunkSize: 1024, shardAbove: 1000 };
  const blocks = await Array.fromAsync(importTree({ type: "directory", entries: () => entries }, { profile }));
  return { root: blocks.at(-1).cid, blocks };
}

const filesUnder = (dir) =>
  readdirSync(dir, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => join(parentPath, name));

describe("content that is only with Filecoin providers", () => {
  const files = Array.from({ length: 30 }, (_, index) => ({
    name: `file ${index}`,
    bytes: seededBytes(20 + 50 * index, index),
  }));
  const unwell = new Set();
  let kubo, world, forKubo, forGateway, afterFailure, folder;

  const metrics = () => retrievalMetrics(world.node.api);
  async function misbehave(provider, action) {
    unwell.add(provider);
    await world.provider(provider).misbehave(action);
  }

  before("start", async () => ([kubo, world] = await Promise.all([sharedKubo(), sharedWorld()])));
  before("store and offload", async () => {
    const contents = await Promise.all([
      file(3 * MiB + 100, "for Kubo"),
      file(2 * MiB + 100, "for the gateway"),
      file(1000, "after a failure"),
      shardedFolder(files),
    ]);
    [forKubo, forGateway, afterFailure, folder] = contents;
    await Promise.all(contents.map((content) => stored(world, content, 3)));
    await world.idle();
    const offloads = await Promise.all(contents.map(({ root }) => json(["offload", root, "--dir", world.dir])));
    for (const status of offloads) expect(status).to.include({ local: false });
  });
  before("connect Kubo to the node alone", async () => {
    const { peerId, multiaddrs } = world.node.context.sources;
    const peers = async () => (await kubo.ipfs("swarm", "peers")).split("\n").filter(Boolean);
    for (const address of await peers()) await kubo.ipfs("swarm", "disconnect", address);
    await kubo.ipfs("swarm", "connect", multiaddrs[0]);
    expect((await peers()).map((address) => address.split("/").at(-1))).to.deep.equal([peerId]);
  });
  afterEach(async () => {
    for (const provider of unwell) {
      for (const action of ["recover", "online"]) await world.provider(provider).misbehave(action);
    }
    unwell.clear();
  });

  async function expectNotOnNode({ blocks }) {
    const { db, retrieval } = world.node.context;
    const onDisk = ["blocks", "cache"]
      .flatMap((name) => filesUnder(join(world.dir, name)))
      .map((path) => readFileSync(path));
    for (const { cid, bytes } of blocks) {
      expect(await isIndexed(db, cid), "in the store").to.equal(false);
      expect(await retrieval.canGet(cid, { reach: "node" }), "in the cache").to.equal(false);
      const start = Buffer.from(bytes.subarray(0, 64));
      const isOnDisk = onDisk.some((kept) => kept.includes(start));
      expect(isOnDisk, "on disk").to.equal(false);
    }
  }

  /** Its providers, in the order in which the node would ask them. */
  async function holdersOf({ root }) {
    const { db, retrieval, reputation, settings } = world.node.context;
    const [place] = (await placesOf(db, [hashKey(root)])).get(hashKey(root));
    const holdings = await holdingsOf(db, place.pieceId);
    // One that has failed of late is asked last, until it sends something.
    for (const holding of holdings) {
      expect(await retrieval.probe(holding, [place], new AbortController().signal)).to.include({ ok: true });
    }
    const providers = holdings.map(({ provider }) => provider);
    expect(providers).to.have.length(3);
    return until("the ranking is up to date", async () => {
      const [inUse, latest] = await Promise.all([reputation.rank(providers), readStandings(db, providers, settings)]);
      return String(inUse) === String(latest.map(({ id }) => id)) && inUse;
    });
  }

  async function expectDespiteFailures(content, via, read) {
    const [first, second] = await holdersOf(content);
    await expectNotOnNode(content);
    await misbehave(first, "offline");
    await misbehave(second, "corrupt");
    const before = await metrics();
    expect((await read()).equals(content.bytes)).to.equal(true);
    const after = await metrics();
    const grown = (name, labels) => after(name, labels) - before(name, labels);
    expect(grown("failures_total", { stage: "locate" }) + grown("failures_total", { stage: "connect" })).to.be.above(0);
    expect(grown("failures_total", { stage: "verify" })).to.be.above(0);
    expect(grown("blocks_total", { source: "miss" })).to.be.at.least(content.blocks.length);
    expect(grown("sent_bytes_total", { via })).to.be.at.least(content.bytes.length);
  }

  it("comes to `ipfs cat` while one provider is offline and another sends wrong bytes", () =>
    expectDespiteFailures(forKubo, "bitswap", () => kubo.bytes("cat", forKubo.root)));

  it("comes to `ipfs get` as a sharded folder, after a CID that nobody has", async () => {
    expect(UnixFS.unmarshal(dagPb.decode(folder.blocks.at(-1).bytes).Data).type).to.equal("hamt-sharded-directory");
    await expectNotOnNode(folder);
    const missed = async () => (await metrics())("requests_total", { via: "bitswap", outcome: "not-found" });
    const before = await missed();
    await until("Kubo has asked in vain", async () => {
      await rejection(kubo.ipfs("cat", "--timeout=1s", rawBlock(9, "nobody has this").cid));
      return (await missed()) > before;
    });

    const path = join(scratchFolder(), "folder");
    await kubo.ipfs("get", "--output", path, folder.root);
    expect(readdirSync(path)).to.have.members(files.map(({ name }) => name));
    for (const { name, bytes } of files) expect(readFileSync(join(path, name)).equals(bytes), name).to.equal(true);
  });

  it("comes through the gateway while one provider is offline and another sends wrong bytes", () =>
    expectDespiteFailures(forGateway, "gateway", async () => {
      const response = await fetch(`${world.node.gateway}/ipfs/${forGateway.root}`);
      expect(response.status).to.equal(200);
      return Buffer.from(await response.arrayBuffer());
    }));

  it("comes to an `ipfs cat` that has waited while every provider failed", async () => {
    const holders = await holdersOf(afterFailure);
    for (const provider of holders) await misbehave(provider, "corrupt");
    const failed = async () => (await metrics())("requests_total", { via: "bitswap", outcome: "failed" });
    const before = await failed();
    const reading = kubo.bytes("cat", afterFailure.root);
    await until("Kubo is told that the node lacks it", async () => (await failed()) > before);
    await misbehave(holders[2], "recover");
    expect((await reading).equals(afterFailure.bytes)).to.equal(true);
  });
});
