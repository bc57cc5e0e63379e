import { mkdirSync, readdirSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { BlockCache } from "../../store/block-cache/cache.ts";
import { hashKey } from "../../store/content/keys.ts";
import { scratchFolder, testLog } from "../support/helpers.ts";
import { rawBlock } from "./support.ts";

const PAGE = 4096;
const HOUR = 3_600_000;

describe("the cache of retrieved blocks", () => {
  const blocks = Array.from({ length: 30 }, (_, index) => rawBlock(PAGE, `cached ${index}`));
  const held = (cache) => blocks.flatMap(({ cid }, index) => (cache.has(cid) ? index : []));
  const filesIn = (dir) => readdirSync(dir, { recursive: true }).filter((name) => name.includes("/"));
  const fileOf = (dir, { cid }) =>
    join(
      dir,
      filesIn(dir).find((name) => name.endsWith(Buffer.from(cid.multihash.bytes).toString("hex"))),
    );

  async function open(options = {}) {
    const defaults = { dir: scratchFolder(), threshold: 10 * PAGE, pinMs: 0, onlyCopies: async () => new Set() };
    const cache = new BlockCache({ ...defaults, log: testLog, ...options });
    await cache.prune();
    return cache;
  }

  async function fill(cache, from, to) {
    for (const block of blocks.slice(from, to)) cache.put(block);
    await cache.prune();
  }

  it("prunes those that were used longest ago, to a little under the threshold", async () => {
    const dir = scratchFolder();
    await using cache = await open({ dir });
    await fill(cache, 0, 10);
    expect(await cache.get(blocks[0].cid)).to.deep.equal(blocks[0].bytes);
    await fill(cache, 10, 11);
    expect(held(cache)).to.deep.equal([0, 3, 4, 5, 6, 7, 8, 9, 10]);
    expect(filesIn(dir)).to.have.length(9);
    expect(cache.figures).to.deep.equal({ bytes: 9 * PAGE, blocks: 9, prunedBytes: 2 * PAGE });
  });

  it("keeps pinned blocks above the threshold, takes none past twice it, and knows their ages after a restart", async () => {
    const dir = scratchFolder();
    {
      await using cache = await open({ dir, pinMs: HOUR });
      await fill(cache, 0, 30);
      expect(held(cache)).to.deep.equal([...Array(20).keys()]);
    }
    const longAgo = new Date(Date.now() - 2 * HOUR);
    for (const index of [4, 17]) utimesSync(fileOf(dir, blocks[index]), longAgo, longAgo);
    await using cache = await open({ dir, pinMs: HOUR });
    expect(held(cache)).to.have.length(18).and.not.include.oneOf([4, 17]);
  });

  it("never prunes the only copy, nor anything while it cannot tell", async () => {
    const dir = scratchFolder();
    {
      await using cache = await open({ dir, onlyCopies: () => Promise.reject(new Error("The database is away")) });
      await fill(cache, 0, 12);
      expect(held(cache)).to.have.length(12);
    }
    await using cache = await open({ dir, threshold: 0, onlyCopies: async () => new Set([hashKey(blocks[0].cid)]) });
    await fill(cache, 12, 14);
    expect(held(cache)).to.deep.equal([0]);
    expect(await cache.get(blocks[0].cid)).to.deep.equal(blocks[0].bytes);
  });

  it("drops a file that was changed or torn, and takes the block again", async () => {
    const dir = scratchFolder();
    await using cache = await open({ dir });
    await fill(cache, 0, 1);
    writeFileSync(fileOf(dir, blocks[0]), blocks[0].bytes.subarray(1));
    expect(await cache.get(blocks[0].cid)).to.equal(undefined);
    expect(filesIn(dir)).to.deep.equal([]);
    await fill(cache, 0, 1);
    expect(await cache.get(blocks[0].cid)).to.deep.equal(blocks[0].bytes);
  });

  it("misses, and keeps the block, while its file cannot be read", async () => {
    const dir = scratchFolder();
    await using cache = await open({ dir });
    await fill(cache, 0, 1);
    const path = fileOf(dir, blocks[0]);
    rmSync(path);
    mkdirSync(path);
    expect(await cache.get(blocks[0].cid)).to.equal(undefined);
    expect(held(cache)).to.deep.equal([0]);
  });

  it("makes nobody wait for the disk, and takes no more while 64 MiB are unwritten", async () => {
    await using cache = await open({ threshold: 2 ** 30 });
    const bytes = Buffer.alloc(4 * 1024 * 1024);
    for (const { cid } of blocks) cache.put({ cid, bytes });
    expect(held(cache)).to.have.length(16);
  });

  it("does without caching when it cannot write", async () => {
    const dir = join(scratchFolder(), "a file");
    writeFileSync(dir, "");
    await using cache = await open({ dir });
    await fill(cache, 0, 2);
    expect(cache.figures).to.include({ bytes: 0, blocks: 0 });
  });
});
