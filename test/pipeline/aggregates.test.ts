import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { bytesToHex, encodeFunctionData } from "viem";
import { decodeIndex, indexStart } from "../../formats/aggregate/index.ts";
import { commitToStream } from "../../formats/node/commp.ts";
import { pieceCidV1, unpaddedSize } from "../../formats/piece.ts";
import { carOf, MiB, sampleDag, streamOf } from "../store/support.ts";
import { pinTerms } from "../support/chain.ts";
import { rejection, until } from "../support/helpers.ts";
import { LOCAL_BOOST, startWorld } from "./support.ts";

const ONE_PROVIDER = [{ ...LOCAL_BOOST, id: 1000, owner: 0 }];
const aggregateOf = ({ orders }) => orders[0].shards[0].aggregate;
const pieceCidOf = async (bytes) => String(pieceCidV1((await commitToStream(streamOf(bytes))).root));

describe("buckets", () => {
  let world;
  afterEach(() => world.stop());

  it("hold each acknowledged upload exactly once across a restart, and close by age when underfilled", async () => {
    const options = { profiles: ONE_PROVIDER, settings: { bucketAgeMs: 4000 } };
    world = await startWorld(options);
    const dags = Array.from({ length: 50 }, (_, n) => sampleDag(1, 200 + 37 * n, `small ${n}`));
    const uploads = dags.map((dag) => world.upload(dag, { replicas: 1 }).then(() => dag));
    await Promise.any(uploads.slice(20));
    const outcomes = Promise.allSettled(uploads);
    await world.stop();
    const acknowledged = (await outcomes).flatMap((outcome) => outcome.value ?? []);
    world = await startWorld({ ...options, dir: world.dir });
    for (const dag of acknowledged) expect(await world.api.content(dag.root)).to.include({ local: true });
    await Promise.all(
      dags.filter((dag) => !acknowledged.includes(dag)).map((dag) => world.upload(dag, { replicas: 1 })),
    );

    const listed = new Map();
    for (const dag of dags) {
      const { pieceCid, pieceSize } = aggregateOf(await world.reach(dag.root, "stored"));
      if (listed.has(pieceCid)) continue;
      const headers = { range: `bytes=${unpaddedSize(indexStart(pieceSize))}-` };
      const index = await (await fetch(`${world.node.gateway}/piece/${pieceCid}`, { headers })).bytes();
      listed.set(
        pieceCid,
        decodeIndex(index).map(({ root }) => String(pieceCidV1(root))),
      );
    }
    expect([...listed.values()].flat()).to.have.members(await Promise.all(dags.map((dag) => pieceCidOf(carOf(dag)))));
    expect(await world.dealRequests()).to.equal(listed.size);
  });

  it("close by size, long before their age", async () => {
    world = await startWorld({
      hunters: false,
      profiles: ONE_PROVIDER,
      settings: { bucketAgeMs: 3_600_000, maxAggregateSize: 16 * MiB },
    });
    const dags = [0, 1, 2, 3].map((n) => sampleDag(3, MiB, `quarter ${n}`));
    for (const dag of dags) await world.upload(dag, { replicas: 1 });
    for (const dag of dags.slice(0, 3))
      expect(aggregateOf(await world.reach(dag.root, "stored")).pieceSize).to.equal(16 * MiB);
    expect(aggregateOf(await world.reach(dags[3].root, "dealing"))).to.equal(null);
  });

  it("of 500 requests are reported in bounded batches", async function () {
    this.timeout(600_000);
    const settings = { bucketAgeMs: 3_600_000, minAggregateSize: 64 * MiB, maxAggregateSize: 64 * MiB };
    // Each block costs a round of indexing, so longer epochs spare hundreds of them.
    world = await startWorld({ hunters: false, profiles: ONE_PROVIDER, settings, chain: { busyEpochMs: 300 } });
    // A 64 MiB aggregate lists 512 pieces, so the last of these uploads closes the bucket.
    const dags = Array.from({ length: 513 }, (_, n) => sampleDag(1, 10, `many ${n}`));
    const requested = dags.slice(0, 500);
    for (let n = 0; n < 500; n += 20) await Promise.all(requested.slice(n, n + 20).map((dag) => world.upload(dag)));
    const [wallet] = world.wallets;
    const { abi, address: to, read } = world.contracts.pinningRequests;
    for (const [nonce, { root }] of requested.entries()) {
      const data = encodeFunctionData({
        abi,
        functionName: "pin",
        args: [pinTerms(0, { cid: bytesToHex(root.bytes) })],
      });
      const fees = { gas: 1_000_000n, maxFeePerGas: 10n ** 9n, maxPriorityFeePerGas: 100_000n };
      const signed = await wallet.signTransaction({ chainId: world.chain.chainId, to, data, nonce, ...fees });
      await world.lotus.sendRawTransaction({ serializedTransaction: signed });
    }
    const count = async (state) =>
      (
        await world.db
          .selectFrom("orders")
          .select("id")
          .where("source", "=", "chain")
          .where("state", "=", state)
          .execute()
      ).length;
    await until("all are in the bucket", async () => (await count("dealing")) === 500, 400_000);
    for (const dag of dags.slice(500)) await world.upload(dag, { replicas: 1 });
    await until("all are stored", async () => (await count("stored")) === 500, 400_000);

    const bound = await world.db
      .selectFrom("chainEvents")
      .select("transactionHash")
      .where("name", "=", "ReplicaBound")
      .execute();
    const batches = [...Map.groupBy(bound, ({ transactionHash }) => transactionHash).values()].map(
      ({ length }) => length,
    );
    expect(batches.sort((a, b) => b - a)).to.deep.equal([...Array(20).fill(24), 20]);
    expect(await world.dealRequests()).to.equal(1);
    expect(await read.copiesOf([500n])).to.equal(1n);
  });
});

describe("an aggregate's bytes", () => {
  let world, dag, aggregate, url;
  const get = async (range?) => {
    const response = await fetch(url, { headers: range ? { range } : {} });
    return {
      status: response.status,
      range: response.headers.get("content-range"),
      bytes: Buffer.from(await response.bytes()),
    };
  };
  before(async () => {
    const profiles = [...ONE_PROVIDER, { ...LOCAL_BOOST, id: 1001, owner: 1, latencyMs: 100 }];
    world = await startWorld({ hunters: false, profiles, settings: { bucketAgeMs: 1500, retryDelayMs: 500 } });
    dag = sampleDag(3, 100_000, "served");
    await Promise.all([dag, sampleDag(1, 7000, "beside")].map((each) => world.upload(each, { replicas: 1 })));
    aggregate = aggregateOf(await world.reach(dag.root, "stored"));
    url = `${world.node.gateway}/piece/${aggregate.pieceCid}`;
  });
  after(() => world.stop());

  it("have the deal's CommP, whole or resumed at any byte", async () => {
    const { bytes } = await get();
    expect(await pieceCidOf(bytes)).to.equal(aggregate.pieceCid);
    for (const cut of [1, 59, 100_123, 300_400, 520_192, bytes.length - 500, bytes.length - 1]) {
      const parts = [await get(`bytes=0-${cut - 1}`), await get(`bytes=${cut}-`)];
      expect(Buffer.concat(parts.map((part) => part.bytes)).equals(bytes), `cut at ${cut}`).to.equal(true);
    }
  });

  it("are served as Boost asks: a HEAD, and a last range that ends one byte too far", async () => {
    const length = unpaddedSize(aggregate.pieceSize);
    const head = await fetch(url, { method: "HEAD" });
    expect([head.status, head.headers.get("content-length")]).to.deep.equal([200, String(length)]);
    expect(await get(`bytes=10-${length}`)).to.include({ status: 206, range: `bytes 10-${length - 1}/${length}` });
    expect((await get("bytes=-7")).bytes).to.have.length(7);
    expect(await get(`bytes=${length}-`)).to.include({ status: 416, range: `bytes */${length}` });
    for (const ignored of ["bytes=9-3", "bytes=0-1,5-6", "lines=1-2"])
      expect(await get(ignored)).to.include({ status: 200 });
  });

  it("are not found under another CID, and a malformed one is a bad request", async () => {
    const statusOf = async (cid) => (await fetch(`${world.node.gateway}/piece/${cid}`)).status;
    expect(await statusOf(pieceCidV1(new Uint8Array(32)))).to.equal(404);
    expect(await statusOf(dag.root)).to.equal(400);
    expect(await statusOf("nonsense")).to.equal(400);
  });

  it("are offered to nobody once a stored byte has changed, until the content is uploaded again", async () => {
    const folder = join(world.dir, "blocks");
    const marker = Buffer.from(dag.blocks[1].bytes.subarray(0, 32));
    const files = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith(".car"));
    const path = files.map((name) => join(folder, name)).find((each) => readFileSync(each).includes(marker));
    const stored = readFileSync(path);
    stored[stored.indexOf(marker) + 100] ^= 1;
    writeFileSync(path, stored);

    await rejection(get().then(({ status }) => expect(status).to.equal(200)));
    expect(await get()).to.include({ status: 410 });
    expect(await world.api.content(dag.root)).to.include({ local: false });
    await world.provider(1000).misbehave("terminate");
    await world.reach(dag.root, ({ state, reason }) => state === "degraded" && reason.includes("damaged"));
    expect(await world.dealRequests()).to.equal(1);

    await world.upload(dag);
    expect(await world.reach(dag.root, "stored")).to.include({ local: true });
    expect(await pieceCidOf((await get()).bytes)).to.equal(aggregate.pieceCid);
  });
});
