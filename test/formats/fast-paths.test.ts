import { appendFileSync, openSync, closeSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import * as fc from "fast-check";
import { blockPrefix, carHeader } from "../../formats/car/write.ts";
import { fr32Pad } from "../../formats/commp/fr32.ts";
import { createPortableHasher } from "../../formats/commp/hasher.ts";
import { commitWith } from "../../formats/commp/stream.ts";
import { SLAB_SIZE, subtreeRoot } from "../../formats/commp/subtree.ts";
import { hashPairsPortably } from "../../formats/commp/tree.ts";
import { HashingPool } from "../../formats/node/hashing-pool.ts";
import { RANGE_LENGTH } from "../../formats/node/commp-ranges.ts";
import { commitToFile } from "../../formats/node/commp.ts";
import { fastestHashPairs } from "../../formats/node/hash-pairs.ts";
import { importPath, packToCar } from "../../formats/node/pack.ts";
import { createSimdWorkspace } from "../../formats/node/simd-workspace.ts";
import { unpaddedSize } from "../../formats/piece.ts";
import { rejection, scratchFolder, seededBytes } from "../support/helpers.ts";
import { chunked, expectFailure, KiB, MiB, runs } from "./support.ts";

describe("the fast paths of Node", () => {
  const noise = seededBytes(17 * MiB);
  const near = (...lengths) =>
    fc.tuple(fc.constantFrom(...lengths), fc.constantFrom(-1, 0, 1, 5000)).map(([length, off]) => length + off);

  function fileOf(bytes) {
    const path = join(scratchFolder(), "payload");
    writeFileSync(path, bytes);
    return path;
  }

  it("pads on vectors as in plain JavaScript, whatever an earlier call left behind", async () => {
    const space = createSimdWorkspace();
    await fc.assert(
      fc.property(fc.integer({ min: 7, max: 18 }), fc.nat(MiB), fc.boolean(), (power, from, isAllOnes) => {
        const size = 2 ** power;
        const payload = Buffer.from(noise.subarray(from, from + unpaddedSize(size)));
        if (isAllOnes) payload.fill(0xff);
        const expected = Buffer.alloc(size);
        fr32Pad(payload, expected);
        space.pad(payload);
        return expected.equals(space.levels[0].subarray(0, size));
      }),
      runs(200),
    );
  });

  it("finds the portable root on vectors, from a payload inside their memory or outside it", async () => {
    const space = createSimdWorkspace();
    const lengths = fc.oneof(fc.nat(1000), fc.nat(unpaddedSize(SLAB_SIZE)), fc.constant(unpaddedSize(SLAB_SIZE)));
    await fc.assert(
      fc.property(lengths, fc.nat(MiB), fc.boolean(), (length, from, isInside) => {
        const payload = noise.subarray(from, from + length);
        space.input.set(payload);
        const given = isInside ? space.input.subarray(0, length) : payload;
        const root = subtreeRoot(given, SLAB_SIZE, fastestHashPairs(), space);
        expect(root).to.deep.equal(subtreeRoot(payload, SLAB_SIZE, hashPairsPortably));
      }),
      runs(40),
    );
  });

  it("commits to a file by ranges as to a stream on one thread", async () => {
    const lengths = near(...[1, 1.0625, 1.5, 2, 3, 4].map((count) => count * RANGE_LENGTH));
    await fc.assert(
      fc.asyncProperty(lengths, fc.nat(8 * MiB), fc.nat(5 * MiB), async (length, at, zeros) => {
        const bytes = Buffer.from(noise.subarray(0, length));
        bytes.subarray(at, at + zeros).fill(0);
        const expected = await commitWith(createPortableHasher(fastestHashPairs()), chunked(bytes, MiB));
        expect(await commitToFile(fileOf(bytes))).to.deep.equal(expected);
      }),
      runs(15),
    );
  });

  it("refuses a file that grows or shrinks meanwhile, and stops at an abort", async () => {
    const file = fileOf(noise);
    await expectFailure(commitToFile(file, { onProgress: () => appendFileSync(file, "more") }), "source-changed");
    const controller = new AbortController();
    const options = { signal: controller.signal, onProgress: () => controller.abort() };
    expect((await rejection(commitToFile(file, options))).name).to.equal("AbortError");
    await expectFailure(commitToFile(file, { onProgress: () => truncateSync(file, 5) }), "source-changed");
  });

  it("passes on a thread's failure to read", async () => {
    const fd = openSync(scratchFolder());
    const { root } = await new HashingPool().start({ fd, position: 0, length: 127 }, 128);
    expect(await rejection(root)).to.include({ code: "EISDIR", syscall: "read" });
    closeSync(fd);
  });

  it("packs through one buffer the blocks that an import gives", async () => {
    await fc.assert(
      fc.asyncProperty(fc.array(near(1, 128 * KiB, 256 * KiB, MiB, 2 * MiB), { maxLength: 6 }), async (lengths) => {
        const folder = scratchFolder();
        lengths.forEach((length, at) => writeFileSync(join(folder, `${at}`), noise.subarray(at, at + length)));
        const blocks = await Array.fromAsync(importPath(folder));
        const frames = blocks.flatMap(({ cid, bytes }) => [blockPrefix(cid, bytes.length), bytes]);
        const out = join(scratchFolder(), "out.car");
        await packToCar(folder, out);
        return readFileSync(out).equals(Buffer.concat([carHeader([blocks.at(-1).cid]), ...frames]));
      }),
      runs(20),
    );
  });
});
