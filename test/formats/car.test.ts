import { globSync, readFileSync } from "node:fs";
import { basename } from "node:path";
import { CarBlockIterator } from "@ipld/car/iterator";
import * as dagCbor from "@ipld/dag-cbor";
import { expect } from "chai";
import * as fc from "fast-check";
import { encodeVarint } from "../../formats/bytes.ts";
import { ShardCommitter } from "../../formats/car/commit.ts";
import { readCar } from "../../formats/car/read.ts";
import { MAX_SHARDS, MIN_SHARD_SIZE, ShardSplitter } from "../../formats/car/shards.ts";
import { blockPrefix, carHeader } from "../../formats/car/write.ts";
import { MAX_BLOCK_SIZE } from "../../formats/dag/block.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { commitToStream, createPieceHasher } from "../../formats/node/commp.ts";
import { unpaddedSize } from "../../formats/piece.ts";
import { rejection, seededBytes } from "../support/helpers.ts";
import { describeVectors, readVector, vectorPath } from "../support/vectors.ts";
import {
  canonicalOrder,
  carOf,
  chunked,
  cidsOf,
  expectFailure,
  GiB,
  hex,
  identityCid,
  loadCar,
  MiB,
  rawBlock,
  runs,
  utf8,
} from "./support.ts";

describe("readCar", () => {
  const blocks = ["first", "", "third".repeat(40)].map(rawBlock);
  const root = blocks[2].cid;
  const car = carOf([root], blocks);
  const framed = (value) => Buffer.concat([encodeVarint(dagCbor.encode(value).length), dagCbor.encode(value)]);

  function asV2(data, { gap = 9, length = data.length } = {}) {
    const fields = Buffer.alloc(40);
    fields.writeBigUInt64LE(BigInt(51 + gap), 16);
    fields.writeBigUInt64LE(BigInt(length), 24);
    return Buffer.concat([framed({ version: 2 }), fields, Buffer.alloc(Math.max(gap, 0)), data]);
  }

  it("reads versions 1 and 2 and zero padding, however the bytes are cut", async () => {
    for (const bytes of [car, Buffer.concat([car, Buffer.alloc(99)]), Buffer.concat([asV2(car), utf8("an index")])]) {
      for (const chunkSize of [1, 7, MiB]) {
        const read = await loadCar(bytes, chunkSize);
        expect(hex(carOf(read.roots, read.blocks))).to.equal(hex(car));
      }
    }
  });

  it("allows no roots, and no blocks", async () => {
    expect(await loadCar(carOf([], []))).to.deep.equal({ roots: [], blocks: [] });
    expect(await loadCar(framed({ version: 1, roots: null }))).to.deep.equal({ roots: [], blocks: [] });
  });

  it("says that a file is empty, is no CAR, or has a bad header", async () => {
    await expectFailure(loadCar(Buffer.alloc(0)), "invalid-car", /empty/);
    for (const bytes of [
      utf8("hello world"),
      Buffer.alloc(64),
      Buffer.alloc(64, 0xff),
      framed({ roots: [] }),
      framed([1]),
    ]) {
      await expectFailure(loadCar(bytes), "invalid-car", /not a CAR/);
    }
    await expectFailure(loadCar(framed({ version: 3, roots: [] })), "invalid-car", /version 3/);
    for (const bytes of [
      framed({ version: 1 }),
      framed({ version: 1, roots: ["x"] }),
      asV2(asV2(car)),
      asV2(car, { gap: -5 }),
      asV2(car, { length: car.length - 1 }),
    ]) {
      await expectFailure(loadCar(bytes), "invalid-car", /corrupt/);
    }
  });

  it("notices a cut anywhere but between two blocks, and in version 2 there too", async () => {
    const boundaries = [0, 1, 2].map((count) => carOf([root], blocks.slice(0, count)).length);
    for (let length = 1; length < car.length; length++) {
      if (!boundaries.includes(length))
        await expectFailure(loadCar(car.subarray(0, length)), "invalid-car", /truncated/);
    }
    const v2 = asV2(car);
    for (let length = 1; length < v2.length; length++)
      await expectFailure(loadCar(v2.subarray(0, length)), "invalid-car", /truncated/);
  });

  it("names a block whose bytes are wrong", async () => {
    const damaged = carOf([root], [{ cid: root, bytes: utf8("other") }]);
    await expectFailure(loadCar(damaged), "block-mismatch", new RegExp(String(root)));
  });

  it("meets any damaged byte with a clear error or only genuine blocks", async () => {
    const genuine = blocks.map(({ bytes }) => hex(bytes));
    await fc.assert(
      fc.asyncProperty(
        fc.constantFrom(car, asV2(car)),
        fc.nat(),
        fc.integer({ min: 1, max: 255 }),
        async (intact, at, flip) => {
          const damaged = Buffer.from(intact);
          damaged[at % damaged.length] ^= flip;
          const outcome = await loadCar(damaged).catch((error) => error);
          if (outcome instanceof Error) expect(outcome, outcome.stack).to.be.instanceOf(HoldfastError);
          else expect(genuine).to.include.members(outcome.blocks.map(({ bytes }) => hex(bytes)));
        },
      ),
      runs(1500),
    );
  });

  it("refuses an oversized header or section without reading on, and releases the source", async () => {
    for (const [start, code] of [
      [new Uint8Array(), "invalid-car"],
      [carHeader([root]), "block-too-large"],
    ]) {
      const events = [];
      async function* source() {
        try {
          yield Buffer.concat([start, encodeVarint(GiB)]);
          events.push("read on");
        } finally {
          events.push("released");
        }
      }
      await expectFailure(async () => Array.fromAsync((await readCar(source())).blocks), code);
      expect(events).to.deep.equal(["released"]);
    }
  });

  it("reads a block of the largest size", async () => {
    const largest = rawBlock(seededBytes(MAX_BLOCK_SIZE));
    expect(cidsOf((await loadCar(carOf([], [largest]))).blocks)).to.deep.equal(cidsOf([largest]));
  });
});

describeVectors("CAR vectors", () => {
  const incomplete = /missing-block/;

  for (const path of globSync(vectorPath("car/*/*.car"))) {
    it(`reads ${basename(path)} as @ipld/car does`, async () => {
      const reference = await CarBlockIterator.fromBytes(readFileSync(path.replace("-with-zero-len-section", "")));
      const { roots, blocks } = await loadCar(path);
      expect(roots.map(String)).to.deep.equal((await reference.getRoots()).map(String));
      expect(cidsOf(blocks)).to.deep.equal(cidsOf(await Array.fromAsync(reference)));

      const walk = canonicalOrder(roots[0], blocks);
      if (incomplete.test(path)) expect((await rejection(walk)).message).to.match(/^Missing Qm/);
      else expect((await walk).at(-1)).to.equal(String(roots[0]));
    });
  }

  it("writes the specification's example back byte for byte", async () => {
    const bytes = readVector("car/ipld-specs/carv1-basic.car");
    const { roots, blocks } = await loadCar(bytes);
    expect(hex(carOf(roots, blocks))).to.equal(hex(bytes));
  });
});

describe("shards", () => {
  const capacity = unpaddedSize(MIN_SHARD_SIZE);

  it("fills a shard to its last byte, and never goes back to one", () => {
    const splitter = new ShardSplitter(MIN_SHARD_SIZE, 59);
    const places = [100, capacity - 159, 1, capacity - 59, 1].map((length) => Object.values(splitter.place(length)));
    expect(places).to.deep.equal([
      [0, 59],
      [0, 159],
      [1, 59],
      [2, 59],
      [3, 59],
    ]);
  });

  it("refuses bad sizes, blocks that fit no shard, and too many shards", async () => {
    for (const size of [0, NaN, 4 * MiB, 12 * MiB])
      await expectFailure(() => new ShardSplitter(size, 59), "invalid-shard-size");
    const splitter = new ShardSplitter(MIN_SHARD_SIZE, 59);
    await expectFailure(() => splitter.place(capacity - 58), "block-too-large");
    for (let shard = 0; shard < MAX_SHARDS; shard++) expect(splitter.place(MAX_BLOCK_SIZE).shard).to.equal(shard);
    await expectFailure(() => splitter.place(MAX_BLOCK_SIZE), "too-many-shards");
  });

  const committerFor = (root) =>
    new ShardCommitter({
      shardSize: MIN_SHARD_SIZE,
      headerLength: carHeader([root]).length,
      createHasher: createPieceHasher,
    });

  it("commits to exactly the CAR of each shard", async () => {
    const blocks = [3 * MiB, MAX_BLOCK_SIZE, MiB, 10, MAX_BLOCK_SIZE, MAX_BLOCK_SIZE, 99].map((size, seed) =>
      rawBlock(seededBytes(size, seed)),
    );
    const root = blocks.at(-1).cid;
    const committer = committerFor(root);
    const places = await Promise.all(blocks.map((block) => committer.add(block)));
    expect(places.map(({ shard }) => shard)).to.deep.equal([0, 0, 1, 1, 1, 2, 2]);

    const cars = [0, 1, 2].map((shard) =>
      carOf(
        [root],
        blocks.filter((_, index) => places[index].shard === shard),
      ),
    );
    expect(await committer.finish(root)).to.deep.equal(
      await Promise.all(cars.map((bytes) => commitToStream(chunked(bytes, MiB)))),
    );
    places.forEach(({ shard, offset }, index) => {
      const prefix = blockPrefix(blocks[index].cid, blocks[index].bytes.length);
      expect(hex(cars[shard].subarray(offset, offset + prefix.length))).to.equal(hex(prefix));
    });
  });

  it("gives content with no blocks one shard of only the header", async () => {
    const root = identityCid(0x55, utf8("inline"));
    expect(await committerFor(root).finish(root)).to.deep.equal([
      await commitToStream(chunked(carHeader([root]), MiB)),
    ]);
  });

  it("gives no commitment for a header of another length, after a failed block, or after an abort", async () => {
    const block = rawBlock("a");
    await expectFailure(committerFor(block.cid).finish(identityCid(0x55, utf8("a"))), "invalid-head");

    const failed = committerFor(block.cid);
    await expectFailure(failed.add({ cid: block.cid, bytes: new Uint8Array(capacity) }), "block-too-large");
    await expectFailure(failed.finish(block.cid), "block-too-large");

    const aborted = committerFor(block.cid);
    aborted.abort();
    await expectFailure(aborted.finish(block.cid), "aborted");
  });
});
