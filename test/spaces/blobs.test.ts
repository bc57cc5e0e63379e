// What a space takes, what it refuses, and what each costs its project.
import { rmSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { CAR as Car, parseLink } from "@ucanto/core";
import { Piece } from "@web3-storage/data-segment";
import { expect } from "chai";
import { CID } from "multiformats/cid";
import { identity } from "multiformats/hashes/identity";
import { dropPieces } from "../../store/content/drop.ts";
import { newProject, operatorOf } from "../service/support.ts";
import { carOf, dagOf, rawBlock, sampleDag, streamOf } from "../store/support.ts";
import { seededBytes, until } from "../support/helpers.ts";
import { addShard, fromGateway, looseFiles, newSpace, refusalOf, send, sharedWorld } from "./support.ts";

describe("a space", () => {
  let world;
  before(async () => (world = await sharedWorld()));

  const declare = async ({ client, did }, bytes, size = bytes.length) =>
    send(
      client,
      "space/blob/add",
      did,
      { blob: { digest: (await Car.link(bytes)).multihash.bytes, size } },
      client.proofs(),
    );
  async function addressFor(space, bytes, size?) {
    const { fx } = await declare(space, bytes, size);
    const taskOf = (can) => fx.fork.find(({ capabilities }) => capabilities[0].can === can).cid;
    const { url } = (await space.client.getReceipt(taskOf("blob/allocate"))).out.ok.address;
    const isAccepted = async () => (await fetch(`${world.node.api}/receipt/${taskOf("blob/accept")}`)).ok;
    const put = (body) => fetch(url, { method: "PUT", body, duplex: "half" } as any);
    return { put, isAccepted };
  }
  const blobsIn = async ({ client }) => (await client.capability.blob.list()).results;
  const usageOf = async ({ client }) => Number((await client.currentSpace().usage.get()).ok);
  const contentsOf = async ({ project }) => (await project.ok("GET", "/v1/contents")).items;
  const collect = () => operatorOf(world).ok("POST", "/v1/garbage");

  it("refuses bytes of another hash or size, and keeps nothing of them", async () => {
    const [space, bytes, before] = [await newSpace(world), seededBytes(120_000, "declared"), looseFiles(world)];
    const { put, isAccepted } = await addressFor(space, bytes);
    const wrong = {
      "hash-mismatch": [seededBytes(bytes.length, "other")],
      "size-mismatch": [bytes.subarray(1), Buffer.concat([bytes, bytes])].flatMap((body) => [body, streamOf(body)]),
    };
    for (const [code, bodies] of Object.entries(wrong)) {
      for (const body of bodies) {
        const response = await put(body);
        expect([response.status, (await response.json()).error.code]).to.deep.equal([400, code]);
      }
    }
    expect((await (await addressFor(space, bytes, bytes.length + 1)).put(bytes)).status).to.equal(400);
    expect([looseFiles(world), await blobsIn(space), await usageOf(space), await isAccepted()]).to.deep.equal([
      before,
      [],
      0,
      false,
    ]);

    const statuses = (await Promise.all([put(bytes), put(bytes), put(streamOf(bytes))])).map(({ status }) => status);
    expect([statuses, await usageOf(space), await isAccepted()]).to.deep.equal([[200, 200, 200], bytes.length, true]);
    expect(looseFiles(world)).to.have.length(before.length + 1);
    expect((await declare(space, bytes, 5)).out.error.name).to.equal("SizeMismatch");

    const { multihash } = await Car.link(bytes);
    expect((await space.client.capability.blob.get(multihash)).ok.blob.size).to.equal(bytes.length);
    expect((await space.client.capability.blob.remove(multihash)).ok.size).to.equal(bytes.length);
    expect([looseFiles(world), await usageOf(space)]).to.deep.equal([before, 0]);
  });

  it("refuses impossible blobs before any byte is sent", async () => {
    const space = await newSpace(world);
    const names = [0, -1, 2 ** 40].map(async (size) => (await declare(space, Buffer.of(1), size)).out.error.name);
    expect(await Promise.all(names)).to.deep.equal(["InvalidArgument", "InvalidArgument", "TooLarge"]);
    const blob = { digest: identity.digest(Buffer.of(1)).bytes, size: 1 };
    expect(
      (await send(space.client, "space/blob/add", space.did, { blob }, space.client.proofs())).out.error.name,
    ).to.equal("UnsupportedHash");
  });

  it("checks an offered piece CID against the bytes", async () => {
    const { client } = await newSpace(world);
    for (const length of [1, 64, 127, 128, 5000]) {
      const bytes = seededBytes(length, "offered");
      const [content, piece] = [await addShard(client, bytes), Piece.fromPayload(bytes).link];
      expect(String((await client.capability.filecoin.offer(content, piece)).out.ok.piece), `${length}`).to.equal(
        String(piece),
      );
      const padded = Piece.fromPayload(Buffer.concat([bytes, Buffer.of(0)])).link;
      expect((await client.capability.filecoin.offer(content, padded)).out.error.name).to.equal("PieceMismatch");
      expect((await client.capability.filecoin.info(piece)).out.ok).to.deep.include({ aggregates: [], deals: [] });
    }
    const unsent = seededBytes(200, "unsent");
    const { link } = Piece.fromPayload(unsent);
    expect((await client.capability.filecoin.offer(await Car.link(unsent), link)).out.error.name).to.equal(
      "ContentNotFound",
    );
    expect((await client.capability.filecoin.info(link)).out.error.name).to.equal("RecordNotFound");
  });

  it("pins nothing of shards that are not a whole DAG, even if the node has the rest", async () => {
    const [space, neighbour] = [await newSpace(world), await newSpace(world)];
    const { root, blocks } = sampleDag(3, 500, "incomplete");
    const [head, tail] = [{ blocks: blocks.slice(0, 2) }, { root, blocks: blocks.slice(2) }];
    await neighbour.client.uploadCAR(new Blob([carOf({ root: blocks[0].cid, blocks: [blocks[0]] })]));
    const [others, own] = [await addShard(neighbour.client, head), await addShard(space.client, tail)];
    const refusal = (shards) => refusalOf(space.client.capability.upload.add(root, shards));

    expect(await refusal([own])).to.deep.equal({
      name: "IncompleteDag",
      message: `The DAG is incomplete: block ${blocks[0].cid} is missing.`,
    });
    expect((await refusal([])).name).to.equal("IncompleteDag");
    expect((await refusal([others, own])).message).to.equal(`The space has not received the shard ${others}.`);
    expect([await contentsOf(space), (await space.client.capability.upload.list()).size]).to.deep.equal([[], 0]);
    expect(await world.node.context.store.getBlock(root)).to.equal(undefined);

    await space.client.capability.upload.add(root, [await addShard(space.client, head), own]);
    expect((await contentsOf(space)).map(({ cid }) => cid)).to.deep.equal([String(root)]);
  });

  it("names what is wrong with a shard or an index", async () => {
    const { client } = await newSpace(world);
    const dag = sampleDag(2, 300, "unfit");
    const stray = rawBlock(10, "stray");
    const spoilt = carOf(dag).fill(0, 200, 201);
    const cases = [
      [seededBytes(99, "no car"), /^Shard bag\w+: This is not a CAR file/],
      [Buffer.concat([carOf(dag), Buffer.alloc(9)]), /not a plain CAR of version 1/],
      [spoilt, /^Shard bag\w+: .*hash/],
      [carOf({ root: dag.root, blocks: [] }), /holds no blocks/],
      [
        carOf({ root: dag.root, blocks: [stray, ...dag.blocks] }),
        new RegExp(`block ${stray.cid}, which is no part of`),
      ],
    ] as const;
    for (const [bytes, cause] of cases) {
      const shard = await addShard(client, bytes);
      expect((await refusalOf(client.capability.upload.add(dag.root, [shard]))).message).to.match(cause);
      expect((await refusalOf(client.capability.index.add(shard))).name).to.equal("InvalidIndex");
    }
    expect((await refusalOf(client.capability.index.add(await Car.link(Buffer.of(7))))).name).to.equal("IndexNotFound");
  });

  it("keeps any order, repeats and inline blocks as sent, and charges for every byte", async () => {
    const space = await newSpace(world);
    const inline = { cid: CID.createV1(0x55, identity.digest(Buffer.from("hi"))), bytes: Buffer.from("hi") };
    const leaf = rawBlock(3000, "repeated");
    const { root, blocks } = dagOf([leaf, inline]);
    const canonical = carOf({ root, blocks: [leaf, blocks[2]] });
    await space.project.upload({ root, blocks: [leaf, blocks[2]] });
    const sent = carOf({ root: [root, leaf.cid], blocks: [blocks[2], leaf, inline, leaf, leaf] });
    await space.client.capability.upload.add(root, [await addShard(space.client, sent)]);

    expect(await fromGateway(world, `/piece/${Piece.fromPayload(sent).link}`)).to.deep.equal(sent);
    expect(await space.usedBytes()).to.equal(sent.length);
    await space.client.remove(root);
    expect(await space.usedBytes()).to.equal(canonical.length);
  });

  it("makes one content of the same upload, and replaces it for other shards", async () => {
    const space = await newSpace(world);
    const dag = sampleDag(4, 2000, "again");
    const upload = (options?) => space.client.uploadCAR(new Blob([carOf(dag)]), options);
    await Promise.all([upload(), upload(), upload()]);
    const [first, ...more] = await contentsOf(space);
    expect([more, await space.usedBytes()]).to.deep.equal([[], carOf(dag).length]);

    const shards = [];
    await upload({ shardSize: 5000, onShardStored: (shard) => shards.push(shard) });
    const [second, ...others] = await contentsOf(space);
    expect([second.id > first.id, others]).to.deep.equal([true, []]);
    expect(await space.usedBytes()).to.equal(shards.reduce((sum, { size }) => sum + size, 0));

    // The project's own routes remove it from the space too, with its shards.
    await space.project.ok("DELETE", `/v1/contents/${second.id}`);
    expect([await space.usedBytes(), (await space.client.capability.upload.list()).size]).to.deep.equal([0, 0]);
    expect((await refusalOf(space.client.capability.blob.get(shards[0].cid.multihash))).name).to.equal("BlobNotFound");
  });

  it("counts loose blobs and uploads against its project's quota, even under a race", async () => {
    const space = await newSpace(world, { quota: 25_000 });
    const bodies = [1, 2, 3, 4].map((seed) => seededBytes(10_000, `race ${seed}`));
    const addresses = await Promise.all(bodies.map((bytes) => addressFor(space, bytes)));
    const answers = await Promise.all(addresses.map(({ put }, index) => put(bodies[index])));
    expect(answers.map(({ status }) => status).sort()).to.deep.equal([200, 200, 413, 413]);
    expect(await space.project.refused(413, "POST", "/v1/uploads/file", { body: seededBytes(6000) })).to.include(
      "quota",
    );
    const refusal = await refusalOf(space.client.uploadFile(new Blob([seededBytes(6000)])));
    expect(refusal.name).to.equal("OverQuota");

    for (const bytes of bodies) await space.client.capability.blob.remove((await Car.link(bytes)).multihash);
    // Its shard is not counted twice as it becomes content.
    await space.client.uploadFile(new Blob([seededBytes(20_000, "fits")]));
    expect(await space.usedBytes()).to.be.within(20_000, 20_200);
  });

  it("loses loose blobs when their time is up, and reports each change of its usage", async () => {
    const space = await newSpace(world);
    const before = looseFiles(world);
    const dag = sampleDag(2, 400, "kept");
    const [loose, shard] = [await addShard(space.client, seededBytes(700, "loose")), await addShard(space.client, dag)];
    await space.client.capability.upload.add(dag.root, [shard]);
    expect(looseFiles(world)).to.have.length(before.length + 1);

    const [orphan, arriving] = ["orphan", "arriving"].map((name) => join(world.dir, "uploads", "blobs", name));
    for (const path of [orphan, arriving]) writeFileSync(path, "left by a crash");
    utimesSync(orphan, new Date(0), new Date(0));
    await world.db
      .updateTable("spaceBlobs")
      .set({ expiresAt: new Date(0) })
      .where("digest", "=", loose.multihash.digest)
      .execute();
    expect(await blobsIn(space)).to.have.length(1);
    await collect();
    expect(looseFiles(world)).to.have.members([...before, "arriving"]);

    const period = { from: new Date(0), to: new Date(Date.now() + 5000) };
    const { size, events } = (await space.client.capability.usage.report(space.did, period))[world.node.did];
    expect(size).to.deep.equal({ initial: 0, final: carOf(dag).length });
    expect(events.map(({ delta }) => delta)).to.deep.equal([-700, carOf(dag).length, 700]);
    expect((await space.client.getReceipt(parseLink(String(events[1].cause)))).out.ok).to.have.property("site");
  });

  it("keeps a loose blob anew when it tells a client not to send it again", async () => {
    const [{ client }, dag] = [await newSpace(world), sampleDag(2, 400, "resumed")];
    const { digest } = (await addShard(client, dag)).multihash;
    const soon = new Date(Date.now() + 600_000);
    await world.db.updateTable("spaceBlobs").set({ expiresAt: soon }).where("digest", "=", digest).execute();
    await addShard(client, dag);
    const blob = world.db.selectFrom("spaceBlobs").select("expiresAt").where("digest", "=", digest);
    expect((await blob.executeTakeFirst()).expiresAt).to.be.above(soon);
  });

  it("asks again for a loose blob whose file is lost", async () => {
    const [{ client }, dag, before] = [await newSpace(world), sampleDag(2, 400, "lost"), looseFiles(world)];
    const shard = await addShard(client, dag);
    const lost = looseFiles(world).find((name) => !before.includes(name));
    rmSync(join(world.dir, "uploads", "blobs", lost));
    expect((await refusalOf(client.capability.upload.add(dag.root, [shard]))).message).to.include("no longer");
    await addShard(client, dag);
    await client.capability.upload.add(dag.root, [shard]);
  });

  it("serves providers an aggregate that a removed upload with the same shard had made before", async () => {
    const project = await newProject(world);
    await project.ok("POST", "/v1/buckets", { json: { name: "apart", size: "1MiB" } });
    const { client } = await newSpace(world, { project, replicas: 1, terms: "&bucket=apart" });
    const shared = rawBlock(600_000, "shared");
    async function store(seed) {
      const { root, blocks } = dagOf([shared, rawBlock(600_000, seed)]);
      const shards = [
        await addShard(client, { blocks: [shared] }),
        await addShard(client, { root, blocks: blocks.slice(1) }),
      ];
      await client.capability.upload.add(root, shards);
      const aggregate = await until("its shard is in an aggregate", async () => {
        return (await project.ok("GET", `/v1/contents/${root}`)).orders[0].shards[0].aggregate;
      });
      return { root, aggregate: aggregate.pieceCid };
    }
    const old = await store("old");
    await client.remove(old.root);
    // As the collector does after the grace, which other tests on this node rely on.
    const pieces = await world.db
      .selectFrom("pieces")
      .select("id")
      .where("contentRoot", "=", String(old.root))
      .execute();
    await dropPieces(
      world.db,
      pieces.map(({ id }) => id),
    );

    expect((await store("new")).aggregate).to.equal(old.aggregate);
    await fromGateway(world, `/piece/${old.aggregate}`);
  });

  it("serves no denied block, by its CID or in its shard", async () => {
    const { client } = await newSpace(world);
    const [dag, shards] = [sampleDag(4, 2000, "denied"), []];
    await client.uploadCAR(new Blob([carOf(dag)]), { shardSize: 5000, onShardStored: (shard) => shards.push(shard) });
    await operatorOf(world).ok("POST", "/v1/denied", { json: { entries: [String(dag.root)] } });
    for (const path of [`/ipfs/${dag.blocks[0].cid}`, `/piece/${shards[0].piece}`]) {
      expect((await fetch(world.node.gateway + path)).status, path).to.equal(410);
    }
  });
});
