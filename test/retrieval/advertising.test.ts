import { hash } from "node:crypto";
import { generateKeyPair } from "@libp2p/crypto/keys";
import { peerIdFromPrivateKey } from "@libp2p/peer-id";
import { expect } from "chai";
import { sql } from "kysely";
import { addAdvertisementRoutes } from "../../api/advertisements.ts";
import { createServer } from "../../api/http.ts";
import { LOCAL_SETTINGS } from "../../cli/settings.ts";
import { startIndex } from "../../devnet/ipni/server.ts";
import { decodeAdvertisement } from "../../formats/ipni/advertisement.ts";
import { verifyHead } from "../../formats/ipni/head.ts";
import { transportsOf } from "../../formats/ipni/metadata.ts";
import { createPieceHasher } from "../../formats/node/commp.ts";
import { addEntries, removeEntry } from "../../oracle/deny/change.ts";
import { openDenyList } from "../../oracle/deny/list.ts";
import { parseRule } from "../../oracle/deny/rules.ts";
import { deleteDroppedBlocks } from "../../oracle/garbage/pieces.ts";
import { ingestShards } from "../../oracle/pin/shards.ts";
import { ENTRIES_PER_CHUNK } from "../../oracle/routing/chunks.ts";
import { advertisingStages } from "../../oracle/routing/stages.ts";
import { dropPieces } from "../../store/content/drop.ts";
import { startWorld } from "../pipeline/support.ts";
import { carOf, dagOf, freshStore, sampleDag, streamOf } from "../store/support.ts";
import { rejection, scratchFolder, testLog, until } from "../support/helpers.ts";
import { answers, closeAll, serverThat } from "./engine.ts";

const [PUBLISH, FIRST_INDEX] = [0, 1];
const [BITSWAP, GATEWAY] = ["transport-bitswap", "transport-ipfs-gateway-http"];
const { signal } = new AbortController();

async function listed(indexUrl, { cid }) {
  const response = await fetch(`${indexUrl}/cid/${cid}`);
  const results = response.status === 404 ? [] : (await response.json()).MultihashResults[0].ProviderResults;
  return results.map(({ Provider, Metadata }) => ({ ...Provider, by: transportsOf(Buffer.from(Metadata, "base64")) }));
}

describe("advertising", () => {
  let fresh, db, node, index;
  let seeds = 0;
  const stops = [];
  const smallDag = () => sampleDag(3, 50, `advertised ${seeds++}`);

  async function newIndex() {
    const started = await startIndex({ dir: scratchFolder(), findSimulated: async () => [], log: testLog });
    stops.push(started.stop);
    return started.url;
  }

  /** What a node does at its start, on the same database. The test runs its tasks. */
  async function start({ peerKey = node.peerKey, bitswap = [], ...changes } = {} as any) {
    const settings = { ...LOCAL_SETTINGS, advertise: true, announceTo: [index], ...changes };
    const server = createServer(testLog);
    addAdvertisementRoutes(server, { db, peerKey, settings });
    const gatewayUrl = await server.listen({ host: "127.0.0.1", port: 0 });
    stops.push(() => server.close());
    const peerId = peerIdFromPrivateKey(peerKey).toString();
    const sources = { peerId, multiaddrs: bitswap.map((address) => `${address}/p2p/${peerId}`) };
    const denyList = openDenyList(db, (cid) => fresh.store.getBlock(cid));
    const [stage] = await advertisingStages({ db, denyList, peerKey, gatewayUrl, sources, settings });
    node = {
      ...{ peerKey, peerId, stage, address: `/ip4/127.0.0.1/tcp/${new URL(gatewayUrl).port}/http` },
      get: (name) => fetch(`${gatewayUrl}/ipni/v1/ad/${name}`),
    };
  }

  async function publish() {
    while ((await node.stage.run(PUBLISH, signal)).inMs === 0);
    await node.stage.run(FIRST_INDEX, signal);
  }

  /** The newest first. */
  async function chain() {
    const ads = [];
    for (
      let { head: cid } = await verifyHead(await (await node.get("head")).bytes());
      cid;
      cid = ads.at(-1).PreviousID
    ) {
      ads.push(decodeAdvertisement({ cid, bytes: await (await node.get(cid)).bytes() }));
    }
    return ads;
  }

  const found = (block, at = index) => until("it is listed", async () => (await listed(at, block))[0]);
  const gone = (block) => until("it is not listed", async () => (await listed(index, block)).length === 0);
  const count = async (table) => (await db.selectFrom(table).selectAll().execute()).length;

  async function drop({ root }) {
    const pieces = await db.selectFrom("pieces").select("id").where("contentRoot", "=", String(root)).execute();
    await dropPieces(
      db,
      pieces.map(({ id }) => id),
    );
  }
  const collect = async (dag) => (await drop(dag), Array.fromAsync(deleteDroppedBlocks(db)));

  async function advertised(dag = smallDag()) {
    await fresh.upload(dag);
    await publish();
    await found(dag.blocks.at(-1));
    return dag;
  }

  before(async () => {
    fresh = await freshStore();
    db = fresh.db;
    index = await newIndex();
    await start({ peerKey: await generateKeyPair("Ed25519") });
  });
  after(async () => {
    await Promise.all([closeAll(), ...stops.map((stop) => stop())]);
    await fresh?.close();
  });

  it("has no head until there is content, and knows no other block", async () => {
    await publish();
    const statuses = await Promise.all(
      ["head", smallDag().root, "nonsense"].map(async (name) => (await node.get(name)).status),
    );
    expect(statuses).to.deep.equal([204, 404, 400]);
  });

  it("lists every block in chunks, also when the node holds only the manifest, and says nothing twice", async () => {
    const dag = sampleDag(ENTRIES_PER_CHUNK + 1, 8, "many");
    await fresh.upload(dag);
    await db.deleteFrom("blocks").execute();
    await publish();
    for (const place of [0, 1, 2, -2, -1]) {
      expect(await found(dag.blocks.at(place))).to.deep.equal({
        ID: node.peerId,
        Addrs: [node.address],
        by: [GATEWAY],
      });
    }
    await publish();
    expect([
      await count("entryChunks"),
      await count("advertisements"),
      await count("advertisingBacklog"),
    ]).to.deep.equal([2, 1, 0]);
  });

  it("lists a shard that two contents have once, and for the other when one of them goes", async () => {
    const dags = [3, 4].map((count) => sampleDag(count, 50, "shared shard"));
    for (const { root, blocks } of dags) {
      const shards = [{ blocks: blocks.slice(0, 2) }, { root, blocks: blocks.slice(2) }]
        .map(carOf)
        .map(async (bytes) => {
          const hasher = createPieceHasher();
          await hasher.write(bytes);
          return {
            name: "",
            digest: hash("sha256", bytes, "buffer"),
            commitment: await hasher.finish(),
            read: () => streamOf(bytes),
          };
        });
      await ingestShards(fresh.store, root, await Promise.all(shards), {});
    }
    const before = await count("advertisedPieces");
    await publish();
    expect(await count("advertisedPieces")).to.equal(before + 3);

    await collect(dags[0]);
    await publish();
    await gone(dags[0].blocks.at(-1));
    await found(dags[1].blocks[0]);
    expect(await count("advertisedPieces")).to.equal(before + 2);
  });

  it("removes collected content but not the blocks that other content has, and lists it again when it returns", async () => {
    const dag = await advertised();
    const other = await advertised(dagOf(dag.blocks.slice(0, 1)));
    await collect(dag);
    await publish();
    await gone(dag.blocks[1]);
    expect(await listed(index, other.blocks[0])).to.have.length(1);
    await advertised(dag);
  });

  it("lets an index that starts from nothing read the chain after content was collected", async () => {
    const [collected, kept] = [await advertised(), await advertised()];
    await collect(collected);
    await publish();
    const [removal, , addition] = await chain();
    expect(removal).to.deep.include({ IsRm: true, ContextID: addition.ContextID });
    expect((await node.get(addition.Entries)).status).to.equal(404);

    const newcomer = await newIndex();
    await start({ announceTo: [`${newcomer}/ingest/announce`, index] });
    await publish();
    await found(kept.blocks[0], newcomer);
    expect(await listed(newcomer, collected.blocks[0])).to.deep.equal([]);
    await start();
  });

  it("has an index wait for entries that are gone for a moment, since it would never ask again", async () => {
    const dag = smallDag();
    await fresh.upload(dag);
    await node.stage.run(PUBLISH, signal);
    await collect(dag);
    expect((await node.get((await chain())[0].Entries)).status).to.equal(503);
    await node.stage.run(FIRST_INDEX, signal);
    const length = await count("advertisements");
    await advertised(dag);
    expect(await count("advertisements")).to.equal(length);
  });

  it("removes every shard of content with a denied block, and lists them again when it is allowed", async () => {
    const dag = await advertised(sampleDag(5, 2_000_000, "sharded"));
    const rule = parseRule(String(dag.blocks[0].cid));
    await addEntries(db, [[rule]], "");
    await publish();
    for (const block of dag.blocks) await gone(block);
    expect((await chain()).findIndex(({ IsRm }) => !IsRm)).to.be.above(1);

    await removeEntry(db, rule);
    await publish();
    for (const block of dag.blocks) await found(block);
  });

  it("never lists content that is denied when it arrives", async () => {
    const [dag, length] = [smallDag(), await count("advertisements")];
    await addEntries(db, [[parseRule(String(dag.root))]], "");
    await fresh.upload(dag);
    await publish();
    expect(await count("advertisements")).to.equal(length);
  });

  it("tells of new addresses in one advertisement, and of a new protocol for each piece", async () => {
    const [block] = (await advertised()).blocks;
    const length = await count("advertisements");
    await start();
    await publish();
    await until("the address is new", async () => (await found(block)).Addrs[0] === node.address);
    expect(await count("advertisements")).to.equal(length + 1);

    await start({ bitswap: ["/ip4/0.0.0.0/tcp/1"], announce: ["/ip4/127.0.0.1/tcp/4001"] });
    await publish();
    await until("the protocol is new", async () => (await found(block)).by.length === 2);
    const Addrs = [node.address, "/ip4/127.0.0.1/tcp/4001"];
    expect(await listed(index, block)).to.deep.equal([{ ID: node.peerId, Addrs, by: [BITSWAP, GATEWAY] }]);
  });

  it("takes a step whole or not at all, and does not fork when two workers take it", async () => {
    const [dag, length] = [smallDag(), await count("advertisements")];
    await fresh.upload(dag);
    await sql`alter table entry_chunks add constraint broken check (false) not valid`.execute(db);
    await rejection(node.stage.run(PUBLISH, signal));
    await sql`alter table entry_chunks drop constraint broken`.execute(db);
    expect(await count("advertisements")).to.equal(length);

    await Promise.allSettled([node.stage.run(PUBLISH, signal), node.stage.run(PUBLISH, signal)]);
    await publish();
    await found(dag.blocks[0]);
    expect([(await chain()).length, await count("advertisements")]).to.deep.equal([length + 1, length + 1]);
  });

  it("fails the task of an index that refuses, without showing its key, and goes on for the others", async () => {
    const refusing = await serverThat(answers.status(503));
    await start({ announceTo: [index, `${refusing.url}/base?key=s3cret`] });
    await advertised();
    const { message } = await rejection(node.stage.run(2, signal));
    expect(message).to.equal(`Could not announce to ${refusing.url}: it answered with status 503.`);
    expect(refusing.asked).to.deep.equal(["/base/announce?key=s3cret"]);
    expect(await node.stage.run(3, signal)).to.deep.equal({ done: true });
  });

  it("does and shows nothing while it is off, and catches up afterwards", async () => {
    const [earlier, meanwhile] = [await advertised(), smallDag()];
    await start({ advertise: false });
    await fresh.upload(meanwhile);
    await collect(earlier);
    expect([node.stage, (await node.get("head")).status]).to.deep.equal([undefined, 404]);
    expect([await count("tasks"), await count("advertisingBacklog")]).to.deep.equal([0, 0]);

    await start();
    await publish();
    await Promise.all([found(meanwhile.blocks[0]), gone(earlier.blocks[0])]);
  });

  it("begins a new chain under a new key", async () => {
    const [block] = (await advertised()).blocks;
    await start({ peerKey: await generateKeyPair("Ed25519") });
    await publish();
    await until("it is listed anew", async () => (await listed(index, block)).some(({ ID }) => ID === node.peerId));
    expect((await chain()).every(({ Provider, IsRm }) => Provider === node.peerId && !IsRm)).to.equal(true);
  });
});

describe("a local node that advertises", () => {
  let world;
  after(() => world?.stop());

  it("is listed at the local index, with addresses at which it serves the content", async () => {
    world = await startWorld({ profiles: [], hunters: false, settings: { advertise: true } });
    const dag = sampleDag(2, 100, "whole node");
    await world.upload(dag);
    const { peerId, multiaddrs } = world.node.context.sources;
    expect(
      await until("it is listed", async () => (await listed(world.node.devnet.ipni, dag.blocks[0]))[0]),
    ).to.deep.equal({
      ID: peerId,
      Addrs: [`/ip4/127.0.0.1/tcp/${new URL(world.node.gateway).port}/http`, multiaddrs[0].split("/p2p/")[0]],
      by: [BITSWAP, GATEWAY],
    });
    await world.idle();
  });
});
