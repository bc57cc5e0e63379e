import { CarReader } from "@ipld/car";
import * as dagCbor from "@ipld/dag-cbor";
import { Piece } from "@web3-storage/data-segment";
import { expect } from "chai";
import { blockLinks } from "../../../formats/dag/block.ts";
import { ingestCar } from "../../../oracle/pin/ingest.ts";
import { checkCounts, checkPath, checkSize, MAX_BLOCKS, MAX_DEPTH } from "../../../oracle/pin/limits.ts";
import { blockOf, carOf, cidsOf, collect, dagOf, freshStore, MiB, parentOf, rawBlock } from "../../store/support.ts";
import { sampleDag, SHARD_SIZE, streamOf } from "../../store/support.ts";
import { rejection, until } from "../../support/helpers.ts";
import { describeVectors, readVector } from "../../support/vectors.ts";
import { inlineCid, mixedDag, sha512Cid, WHOLE_CARS } from "./dags.ts";

describe("ingestCar", () => {
  let node;
  beforeEach(async () => (node = await freshStore()));
  afterEach(() => node.close());

  const ingest = (bytes, options) => ingestCar(node.store, streamOf(bytes), { shardSize: SHARD_SIZE, ...options });

  async function expectPinned({ root, size, pieces }, canonicalCar) {
    expect((await collect(node.store.readCar(root))).equals(canonicalCar)).to.equal(true);
    expect([pieces.length, size]).to.deep.equal([1, canonicalCar.length]);
    expect([...pieces[0].root]).to.deep.equal([...Piece.fromPayload(canonicalCar).root]);
  }

  async function expectRefusal(upload, code, naming = "") {
    const error = await rejection(upload);
    expect(error.code, error.message).to.equal(code);
    expect(error.message).to.contain(String(naming));
    expect(await node.traces()).to.deep.equal([]);
  }

  for (const [order, arrange] of Object.entries({
    "in canonical order": (blocks) => blocks,
    "root first": (blocks) => blocks.toReversed(),
    "with two leaves swapped": ([a, b, ...rest]) => [b, a, ...rest],
    "twice each": (blocks) => blocks.flatMap((block) => [block, block]),
  })) {
    it(`pins every codec and hash when the blocks come ${order}`, async () => {
      const dag = mixedDag();
      await expectPinned(await node.upload({ ...dag, blocks: arrange(dag.blocks) }), carOf(dag));
      expect(await node.blocksOnDisk()).to.have.length(dag.blocks.length - 1);
    });
  }

  it("keeps no block that the root does not reach, even an undecodable one", async () => {
    const dag = sampleDag(3, 500);
    const [first, ...rest] = dag.blocks;
    const blocks = [first, rawBlock(99, "stray"), blockOf(dagCbor.code, Buffer.from("junk")), ...rest];
    await expectPinned(await node.upload({ ...dag, blocks }), carOf(dag));
    expect(await node.blocksOnDisk()).to.deep.equal(cidsOf(dag.blocks));
  });

  it("makes the same shards in one pass as in two, and stores nothing twice", async () => {
    const dag = sampleDag(9, MiB);
    const { createWriter } = node.store;
    let secondPasses = 0;
    node.store.createWriter = () => {
      const writer = createWriter();
      const read = writer.read.bind(writer);
      return Object.assign(writer, { read: (cids) => (secondPasses++, read(cids)) });
    };
    const inTwo = await node.upload({ ...dag, blocks: dag.blocks.toReversed() });
    const inOne = await node.upload(dag);
    expect(secondPasses).to.equal(1);
    expect(inOne.pieces).to.have.length(2);
    expect(inOne.pieces.map(({ id }) => id)).to.deep.equal(inTwo.pieces.map(({ id }) => id));
    expect((await node.upload(dag, { shardSize: 2 * SHARD_SIZE })).pieces).to.have.length(1);
    expect(await node.blocksOnDisk()).to.deep.equal(cidsOf(dag.blocks));
  });

  it("takes the last block for the root when told to, whatever its CID's length", async () => {
    for (const dag of [sampleDag(3, 500), mixedDag()]) {
      await expectPinned(await node.upload({ blocks: dag.blocks }, { root: "last-block" }), carOf(dag));
    }
  });

  it("pins an empty file, and an inline root that has no block", async () => {
    const empty = rawBlock(0);
    for (const dag of [
      { root: empty.cid, blocks: [empty] },
      { root: inlineCid(0x55, Buffer.from("hello")), blocks: [] },
    ]) {
      await expectPinned(await node.upload(dag), carOf(dag));
    }
  });

  it("follows a chain deeper than the call stack", async () => {
    const blocks = [rawBlock(1)];
    while (blocks.length < 12_000) blocks.push(parentOf([blocks.at(-1)]));
    const dag = { root: blocks.at(-1).cid, blocks };
    await expectPinned(await node.upload(dag), carOf(dag));
  });

  it("needs one root", async () => {
    const { root, blocks } = sampleDag(1, 10);
    await expectRefusal(node.upload({ blocks }), "ambiguous-root", "no root");
    await expectRefusal(node.upload({ root: [root, blocks[0].cid], blocks }), "ambiguous-root", "2 roots");
    await expectRefusal(node.upload({ blocks: [] }, { root: "last-block" }), "invalid-car", "no blocks");
  });

  it("names a missing block, even one that the store has from someone else", async () => {
    const dag = sampleDag(6, MiB);
    const holed = { ...dag, blocks: dag.blocks.toSpliced(2, 1) };
    await expectRefusal(node.upload(holed), "incomplete-dag", dag.blocks[2].cid);
    await expectRefusal(node.upload({ ...dag, blocks: [] }), "incomplete-dag", dag.root);
    await node.upload(dag);
    expect((await rejection(node.upload(holed))).code).to.equal("incomplete-dag");
  });

  it("refuses a corrupt or truncated CAR after megabytes of good blocks", async () => {
    const dag = sampleDag(10, MiB);
    const car = carOf(dag);
    await expectRefusal(ingest(car.subarray(0, -5)), "invalid-car", "truncated");
    car[car.length - 5000] ^= 1;
    await expectRefusal(ingest(car), "block-mismatch", dag.blocks[9].cid);
    await expectRefusal(ingest(Buffer.alloc(0)), "invalid-car", "empty");
  });

  it("refuses a DAG that cannot be followed", async () => {
    const [foreign, broken] = [blockOf(0x78, Buffer.from("git")), blockOf(dagCbor.code, Buffer.from("junk"))];
    await expectRefusal(node.upload(dagOf([foreign])), "unsupported-codec", foreign.cid);
    await expectRefusal(node.upload(dagOf([broken])), "invalid-block", broken.cid);
    const parent = parentOf([{ cid: sha512Cid }]);
    await expectRefusal(node.upload({ root: parent.cid, blocks: [parent] }), "unsupported-hash", sha512Cid);
  });

  it("holds to its limits", async () => {
    const dag = sampleDag(3, 500);
    await expectRefusal(node.upload(dag, { maxBytes: carOf(dag).length - 1 }), "too-large");
    await expectRefusal(node.upload(dag, { shardSize: 10 * MiB }), "invalid-shard-size");
    expect(() => checkCounts({ blocks: MAX_BLOCKS + 1 })).to.throw("1000000 blocks");
    expect(() => checkPath(MAX_DEPTH + 1, 0)).to.throw("100000 levels");
    expect(() => checkSize(65 * SHARD_SIZE, { shardSize: SHARD_SIZE })).to.throw("64 shards");
    expect((await node.upload(dag, { maxBytes: carOf(dag).length })).size).to.equal(carOf(dag).length);
  });

  it("stops reading an endless source at the limit, and releases it", async () => {
    let isReleased = false;
    async function* endless() {
      try {
        yield carOf(sampleDag(1, 10));
        for (;;) yield Buffer.alloc(65_536);
      } finally {
        isReleased = true;
      }
    }
    await expectRefusal(
      ingestCar(node.store, endless(), { shardSize: SHARD_SIZE, maxBytes: MiB }),
      "too-large",
      "1 MiB",
    );
    expect(isReleased).to.equal(true);
  });

  it("ends on abort while the source is stalled", async () => {
    const abort = new AbortController();
    async function* stalling() {
      yield carOf(sampleDag(5, MiB)).subarray(0, -1);
      await new Promise(() => {});
    }
    const upload = ingestCar(node.store, stalling(), { shardSize: SHARD_SIZE, signal: abort.signal });
    await until("it has begun its file", () => node.files().length === 1);
    abort.abort(Object.assign(new Error("The client left."), { code: "left" }));
    await expectRefusal(upload, "left");
  });

  describeVectors("on public CAR files", () => {
    /** By plain recursion over another CAR reader. */
    async function canonicalCar(bytes, chosenRoot) {
      const reader = await CarReader.fromBytes(bytes);
      const root = chosenRoot ?? (await reader.getRoots())[0];
      const blocks = new Map();
      async function visit(cid) {
        if (cid.multihash.code === 0 || blocks.has(String(cid))) return;
        const block = { cid, bytes: (await reader.get(cid)).bytes };
        for (const link of blockLinks(block)) await visit(link);
        blocks.set(String(cid), block);
      }
      await visit(root);
      return carOf({ root, blocks: [...blocks.values()] });
    }

    for (const name of WHOLE_CARS) {
      it(`pins ${name}`, async () => {
        const unpadded = readVector(name.replace("-with-zero-len-section", ""));
        await expectPinned(await ingest(readVector(name)), await canonicalCar(unpadded));
      });
    }

    for (const name of [
      "gateway-conformance/file-3k-and-3-blocks-missing-block",
      "go-car/simple-unixfs-missing-blocks",
    ]) {
      it(`refuses ${name}`, () => expectRefusal(ingest(readVector(`car/${name}.car`)), "incomplete-dag", "block Qm"));
    }

    it("pins either root of a CAR with two, once it is told which", async () => {
      const bytes = readVector("car/ipld-specs/carv1-basic.car");
      await expectRefusal(ingest(bytes), "ambiguous-root");
      for (const root of await (await CarReader.fromBytes(bytes)).getRoots()) {
        await expectPinned(await ingest(bytes, { root }), await canonicalCar(bytes, root));
      }
    });
  });
});
