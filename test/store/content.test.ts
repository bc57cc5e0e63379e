import { expect } from "chai";
import { CID } from "multiformats/cid";
import { identity } from "multiformats/hashes/identity";
import { commitToStream } from "../../formats/node/commp.ts";
import { ingestCar } from "../../oracle/pin/ingest.ts";
import { rejection, seededBytes, until } from "../support/helpers.ts";
import { describeBackends, storeOn } from "./backends.ts";
import { carOf, cidsOf, collect, dagOf, isIndexed, MiB, rawBlock, runScript, sampleDag } from "./support.ts";
import { SHARD_SIZE } from "./support.ts";

describeBackends("the content store", (newPlace, backend) => {
  let node, store;
  beforeEach(async () => ({ store } = node = await storeOn(await newPlace())));
  afterEach(() => node.close());

  const readAll = ({ id, payloadSize }) => store.readPiece(id, { start: 0, end: payloadSize });
  const idsOf = ({ pieces }) => pieces.map(({ id }) => id);

  /** An upload that waits, one byte short of its end, for `resume`. */
  function pausedUpload(dag) {
    const car = carOf(dag);
    const [paused, gate] = [Promise.withResolvers(), Promise.withResolvers()];
    async function* source() {
      yield car.subarray(0, -1);
      paused.resolve();
      await gate.promise;
      yield car.subarray(-1);
    }
    const result = ingestCar(store, source(), { shardSize: SHARD_SIZE });
    return { result, paused: paused.promise, resume: gate.resolve, drop: () => gate.reject(new Error("dropped")) };
  }

  async function flipByteOf(block) {
    const [name, bytes] = (await node.contents()).find(([, each]) => each.includes(block.bytes));
    bytes[bytes.indexOf(block.bytes) + block.bytes.length - 1] ^= 1;
    await node.overwrite(name, bytes);
  }

  it("finds blocks by their hash, whatever the codec, and inline ones without storing them", async () => {
    const [leaf, empty] = [rawBlock(100, "a"), rawBlock(0, "b")];
    await node.upload(dagOf([leaf, empty]));
    expect(await store.getBlock(CID.createV0(leaf.cid.multihash))).to.deep.equal(leaf.bytes);
    expect(await store.getBlock(empty.cid)).to.have.length(0);
    expect(await isIndexed(node.db, leaf.cid)).to.equal(true);
    const [absent, inline] = [rawBlock(1, "c").cid, CID.createV1(0x55, identity.digest(Uint8Array.of(7)))];
    expect([await store.getBlock(absent), await isIndexed(node.db, absent)]).to.deep.equal([undefined, false]);
    expect([[...(await store.getBlock(inline))], await isIndexed(node.db, inline)]).to.deep.equal([[7], false]);
  });

  it("serves every range of a piece, over several pages of its manifest and two files", async () => {
    const dag = sampleDag(2500, 90);
    await node.upload(dagOf(dag.blocks.filter((_, index) => index % 7 === 3).slice(0, 100)));
    const [piece] = (await node.upload(dag)).pieces;
    const car = carOf(dag);
    const random = seededBytes(400, "ranges");
    const edges = [0, 1, 58, 59, 60, 61, 96, 97, 185, 186, 187, 59 + 1024 * 127, car.length - 1, car.length];
    const ranges = edges.flatMap((start) => edges.filter((end) => end >= start).map((end) => [start, end]));
    for (let at = 0; at < 160; at += 8) {
      ranges.push([at, at + 4].map((from) => random.readUInt32LE(from) % car.length).sort((a, b) => a - b));
    }
    // Each range takes up to 200 reads, which cost more as requests.
    for (const [start, end] of ranges.filter((_, index) => backend !== "S3" || index % 13 === 0)) {
      const bytes = await collect(store.readPiece(piece.id, { start, end }));
      expect(bytes.equals(car.subarray(start, end)), `${start} to ${end}`).to.equal(true);
    }
  });

  it("looks pieces up, and refuses what it does not have", async () => {
    const dag = sampleDag(2, 100);
    const [piece] = (await node.upload(dag)).pieces;
    const plain = (found) => found && { ...found, contentRoot: String(found.contentRoot) };
    expect(plain(await store.findPiece({ root: piece.root }))).to.deep.equal(plain(piece));
    expect((await store.shardsOf(dag.root, SHARD_SIZE)).map(plain)).to.deep.equal([plain(piece)]);
    expect(await store.findPiece({ root: piece.root, size: piece.size * 2 })).to.equal(undefined);
    expect(await store.shardsOf(dag.root, SHARD_SIZE * 2)).to.equal(undefined);

    const codeOf = async (chunks) => (await rejection(collect(chunks))).code;
    expect(await codeOf(store.readPiece(piece.id, { start: 0, end: piece.payloadSize + 1 }))).to.equal("invalid-range");
    expect(await codeOf(store.readPiece(piece.id + 1, { start: 0, end: 1 }))).to.equal("not-stored");
    expect(await codeOf(store.readCar(dag.blocks[0].cid))).to.equal("not-stored");
    const aborted = store.readPiece(piece.id, { start: 0, end: 100 }, AbortSignal.abort());
    expect((await rejection(collect(aborted))).name).to.equal("AbortError");
  });

  it("gives the bytes of each shard's commitment, resumed or not, and one CAR for them all", async () => {
    const dag = sampleDag(17, MiB);
    const { pieces } = await node.upload(dag);
    expect(pieces).to.have.length(3);
    for (const { id, root, size, payloadSize } of pieces) {
      async function* resumed() {
        let start = 0;
        for await (const chunk of readAll({ id, payloadSize })) {
          yield chunk.subarray(0, 1000);
          start = Math.min(chunk.length, 1000);
          break;
        }
        yield* store.readPiece(id, { start, end: payloadSize });
      }
      expect(await commitToStream(readAll({ id, payloadSize }))).to.deep.equal({ root, size, payloadSize });
      expect(await commitToStream(resumed())).to.deep.equal({ root, size, payloadSize });
    }
    expect((await collect(store.readCar(dag.root))).equals(carOf(dag))).to.equal(true);
  });

  it("gives out no byte of a damaged block, and flags the pieces that need it until they are pinned again", async () => {
    const dag = sampleDag(3, 100_000);
    const victim = dag.blocks[1];
    const pinned = await node.upload(dag);
    const [sharing, unrelated] = [await node.upload(dagOf([victim])), await node.upload(sampleDag(1, 10, "other"))];
    await flipByteOf(victim);

    const received = [];
    const error = await rejection(Array.fromAsync(readAll(pinned.pieces[0]), (chunk) => received.push(chunk)));
    expect(error.code).to.equal("damaged-copy");
    expect(error.message).to.contain(String(victim.cid));
    expect(Buffer.concat(received).includes(victim.bytes.subarray(0, 16))).to.equal(false);
    expect(await isIndexed(node.db, victim.cid)).to.equal(false);
    expect((await rejection(collect(readAll(sharing.pieces[0])))).code).to.equal("damaged-copy");
    const flags = () => Promise.all([pinned, sharing, unrelated].map((each) => store.isDamaged(idsOf(each))));
    expect(await flags()).to.deep.equal([true, true, false]);

    expect(idsOf(await node.upload(dag))).to.deep.equal(idsOf(pinned));
    expect(await flags()).to.deep.equal([false, true, false]);
    expect((await collect(store.readCar(dag.root))).equals(carOf(dag))).to.equal(true);
  });

  for (const [harm, inflict] of Object.entries({
    deleted: (name) => node.raw.remove(name),
    "cut short": (name, bytes) => node.overwrite(name, bytes.subarray(0, 1500)),
  })) {
    it(`mends all of a file that was ${harm} with one upload, though only one block was found lost`, async () => {
      const dag = sampleDag(5, 1000);
      const pinned = await node.upload(dag);
      const [[name, bytes]] = await node.contents();
      await inflict(name, bytes);
      expect((await rejection(store.getBlock(dag.root))).code).to.equal("damaged-copy");
      expect(await store.isDamaged(idsOf(pinned))).to.equal(true);
      await node.upload(dag);
      expect(await store.isDamaged(idsOf(pinned))).to.equal(false);
      expect(await collect(store.readCar(dag.root))).to.deep.equal(carOf(dag));
    });
  }

  it("stores each block once when uploads that overlap race", async () => {
    const shared = sampleDag(40, 2000).blocks;
    const dags = Array.from({ length: 24 }, (_, index) => {
      const part = shared.slice(index % 12, 28 + (index % 12));
      return dagOf([...(index % 2 ? part : part.reverse()), rawBlock(50, index % 12)]);
    });
    const results = await Promise.all(dags.map((dag) => node.upload(dag)));
    expect(new Set(results.flatMap(idsOf)).size).to.equal(12);
    expect(await node.blocksOnDisk()).to.deep.equal(cidsOf(dags.flatMap((dag) => dag.blocks)));
    for (const dag of dags) expect((await collect(store.readCar(dag.root))).equals(carOf(dag))).to.equal(true);
  });

  it("hides an unfinished write, and drops it without harm to one that shares its blocks", async () => {
    const dag = sampleDag(9, MiB);
    const upload = pausedUpload(dag);
    await upload.paused;
    expect(await node.unsealed()).to.have.length(1);
    expect(await isIndexed(node.db, dag.blocks[0].cid)).to.equal(false);
    const other = dagOf(dag.blocks.slice(0, 2));
    await node.upload(other);
    upload.drop();
    expect((await rejection(upload.result)).message).to.equal("dropped");
    expect(await node.blocksOnDisk()).to.deep.equal(cidsOf(other.blocks));
    expect((await collect(store.readCar(other.root))).equals(carOf(other))).to.equal(true);
  });

  it("does not acknowledge a write whose duplicate block was lost meanwhile", async () => {
    const dag = sampleDag(9, MiB);
    await node.upload(dagOf([dag.blocks[0]]));
    const upload = pausedUpload(dag);
    await upload.paused;
    await flipByteOf(dag.blocks[0]);
    await rejection(store.getBlock(dag.blocks[0].cid));
    upload.resume();
    expect((await rejection(upload.result)).code).to.equal("damaged-copy");
    expect(await store.shardsOf(dag.root, SHARD_SIZE)).to.equal(undefined);
  });

  for (const [event, interrupt] of Object.entries({
    closed: () => store.close(),
    "opened again from the same data directory": () => node.open(),
    "cleared by a node that takes this one for dead": () => node.open({ home: "other", silenceMs: 0 }),
  })) {
    it(`fails a write cleanly if the store is ${event} under it`, async () => {
      const upload = pausedUpload(sampleDag(9, MiB));
      await upload.paused;
      await interrupt();
      upload.resume();
      expect((await rejection(upload.result)).code).to.equal("write-discarded");
      expect(await node.traces()).to.deep.equal([]);
    });
  }

  it("leaves the write of a live node alone when another starts or collects garbage", async () => {
    const dag = sampleDag(9, MiB);
    const upload = pausedUpload(dag);
    await upload.paused;
    const other = await node.open({ home: "other" });
    await Array.fromAsync(other.tidy({ keepSpoiltMs: 0 }));
    upload.resume();
    await upload.result;
    expect((await collect(other.readCar(dag.root))).equals(carOf(dag))).to.equal(true);
  });

  it("clears away a write that was killed, and keeps what was acknowledged", async () => {
    const kept = sampleDag(3, 1000);
    await node.upload(kept);
    const before = await node.traces();
    const script = `
      import { openBackend } from "./store/content/backend.ts";
      import { openContentStore } from "./store/content/store.ts";
      import { connectDatabase } from "./store/database.ts";
      import { MiB, sampleDag } from "./test/store/support.ts";
      import { testLog as log } from "./test/support/helpers.ts";
      const { url, settings, dataDir } = JSON.parse(process.env.NODE);
      const db = connectDatabase(url, log);
      const store = await openContentStore({ db, log, home: "killed", files: await openBackend(db, settings, dataDir, log) });
      const writer = store.createWriter();
      for (const block of sampleDag(21, MiB, "lost").blocks) await writer.put(block);`;
    const { url, settings, dataDir } = node;
    const crashing = runScript(script, { env: { NODE: JSON.stringify({ url, settings, dataDir }) } });
    await until("its file has begun", async () => (await node.begun()).length === 2).finally(crashing.kill);

    const reopened = await node.open({ home: "killed" });
    expect(await node.traces()).to.deep.equal(before);
    expect(await collect(reopened.readCar(kept.root))).to.deep.equal(carOf(kept));
  });
});
