import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect } from "chai";
import * as fc from "fast-check";
import * as wasm from "fr32-sha2-256-trunc254-padded-binary-tree-multihash";
import { createPortableHasher, MAX_HEAD_LENGTH, SubtreeHasher } from "../../formats/commp/hasher.ts";
import { zeroRoot } from "../../formats/commp/tree.ts";
import { HashingPool } from "../../formats/node/hashing-pool.ts";
import { commitToFile, commitToStream, createPieceHasher } from "../../formats/node/commp.ts";
import { paddedSizeFor, pieceCidV1, pieceCidV2, unpaddedSize } from "../../formats/piece.ts";
import { rejection, scratchFolder, seededBytes } from "../support/helpers.ts";
import { describeVectors, readJsonVector, readVector } from "../support/vectors.ts";
import { chunked, expectFailure, hex, KiB, MiB, runs } from "./support.ts";

const HASHERS = { portable: createPortableHasher, pooled: createPieceHasher };
const digestOf = (commitment) => hex(pieceCidV2(commitment).multihash.bytes);

/** The v2 multihash by an independent implementation. */
function expectedDigest(bytes) {
  const hasher = wasm.create();
  hasher.write(bytes);
  const digest = new Uint8Array(hasher.multihashByteLength());
  hasher.digestInto(digest, 0, true);
  hasher.free();
  return hex(digest);
}

async function commit(createHasher, bytes, { chunkSize = MiB, head = undefined } = {}) {
  const hasher = createHasher();
  for await (const chunk of chunked(bytes, chunkSize)) await hasher.write(chunk);
  return hasher.finish(head);
}

for (const [name, createHasher] of Object.entries(HASHERS)) {
  describe(`the ${name} piece hasher`, () => {
    it("commits to the tiny payloads that other tools refuse", async () => {
      for (const [length, size] of [
        [0, 128],
        [1, 128],
        [64, 128],
        [65, 128],
        [127, 128],
        [128, 256],
      ]) {
        const commitment = await commit(createHasher, seededBytes(length));
        expect(commitment).to.include({ size, payloadSize: length });
        expect(digestOf(commitment)).to.equal(expectedDigest(seededBytes(length)));
      }
    });

    it("agrees with the wasm package around every subtree boundary, with zero runs, however the bytes are cut", async () => {
      const pool = seededBytes(6 * MiB);
      const boundary = fc
        .constantFrom(1, 2, 3, 4, 8, 16, 32, 48, 64, 80)
        .map((count) => count * unpaddedSize(64 * KiB));
      const length = fc.tuple(boundary, fc.constantFrom(-127, -1, 0, 1, 127, 5000)).map(([at, off]) => at + off);
      await fc.assert(
        fc.asyncProperty(
          length,
          fc.integer({ min: 999, max: 3 * MiB }),
          fc.nat(),
          fc.nat(MiB),
          async (size, chunkSize, at, zeros) => {
            const bytes = Buffer.from(pool.subarray(0, size));
            bytes.subarray(at % size, (at % size) + zeros).fill(0);
            expect(digestOf(await commit(createHasher, bytes, { chunkSize }))).to.equal(expectedDigest(bytes));
          },
        ),
        runs(25),
      );
    });

    it("patches the head last", async () => {
      for (const [length, headLength] of [
        [59, 59],
        [5000, 59],
        [3 * MiB, 59],
        [MiB, MAX_HEAD_LENGTH],
      ]) {
        const head = seededBytes(headLength, "head");
        const bytes = seededBytes(length);
        const patched = Buffer.concat([head, bytes.subarray(headLength)]);
        expect(digestOf(await commit(createHasher, bytes, { head }))).to.equal(expectedDigest(patched));
      }
      await expectFailure(commit(createHasher, seededBytes(10), { head: seededBytes(11) }), "invalid-head");
      await expectFailure(
        commit(createHasher, seededBytes(MiB), { head: seededBytes(MAX_HEAD_LENGTH + 1) }),
        "invalid-head",
      );
    });

    it("lets the caller reuse its buffer", async () => {
      const bytes = seededBytes(4 * MiB);
      const buffer = new Uint8Array(MiB);
      const hasher = createHasher();
      for await (const chunk of chunked(bytes, MiB)) {
        buffer.set(chunk);
        await hasher.write(buffer);
        buffer.fill(0xff);
      }
      expect(digestOf(await hasher.finish())).to.equal(expectedDigest(bytes));
    });

    it("keeps the order of writes that are not awaited", async () => {
      const bytes = seededBytes(3 * MiB);
      const hasher = createHasher();
      const calls = [
        hasher.write(bytes.subarray(0, 2 * MiB)),
        hasher.write(bytes.subarray(2 * MiB)),
        hasher.seal(),
        hasher.finish(),
      ];
      expect(digestOf((await Promise.all(calls)).at(-1))).to.equal(expectedDigest(bytes));
    });

    it("gives no commitment after an abort or a late write", async () => {
      const hasher = createHasher();
      await hasher.write(seededBytes(MiB));
      const pending = hasher.write(seededBytes(4 * MiB));
      hasher.abort();
      await expectFailure(pending, "aborted");
      await expectFailure(hasher.finish(), "aborted");

      const sealed = createHasher();
      await sealed.seal();
      expect((await rejection(sealed.write(seededBytes(1)))).message).to.match(/after the end/);
    });
  });

  describeVectors(`the ${name} piece hasher on public vectors`, () => {
    function hashChain(length) {
      const blocks = [createHash("sha512").digest()];
      while (blocks.length * 64 < length) blocks.push(createHash("sha512").update(blocks.at(-1)).digest());
      return Buffer.concat(blocks);
    }
    const payloads = {
      zero: (length) => Buffer.alloc(length),
      "0xCC": (length) => Buffer.alloc(length, 0xcc),
      "sha512-chain": hashChain,
    };

    for (const [file, generate] of Object.entries(payloads)) {
      it(`matches commp-${file}.csv`, async () => {
        const rows = String(readVector(`piece/commp-${file}.csv`))
          .trim()
          .split(/\r?\n/)
          .slice(1)
          .map((row) => row.split(","));
        const bytes = generate(Math.max(...rows.map((row) => Number(row[0]))));
        expect(rows).to.have.length.above(17);
        for (const row of rows) {
          const { root, size } = await commit(createHasher, bytes.subarray(0, Number(row[0])));
          expect([String(size), String(pieceCidV1(root))]).to.deep.equal(row.slice(-2));
        }
      });
    }

    it("matches FRC-0069, whose 32 and 64 GiB of zeros are zero-subtree roots", async () => {
      for (const vector of readJsonVector("piece/frc0069.json")) {
        const { payloadSize } = vector;
        const size = paddedSizeFor(payloadSize);
        const commitment =
          payloadSize > MiB
            ? { root: zeroRoot(size), size, payloadSize }
            : await commit(
                createHasher,
                Buffer.concat(vector.runs.map(([value, count]) => Buffer.alloc(count, value))),
              );
        expect(commitment.size).to.equal(vector.pieceSize);
        expect(String(pieceCidV1(commitment.root))).to.equal(vector.pieceCidV1);
        expect(String(pieceCidV2(commitment))).to.equal(vector.pieceCidV2);
      }
    });
  });
}

describe("CommP in Node", () => {
  const bytes = seededBytes(9 * MiB + 5);
  const file = join(scratchFolder(), "payload");
  before(() => writeFileSync(file, bytes));

  /** Commits to a file in a process of its own, which has nothing but the pool to keep it alive. */
  async function commitInChild(path, flags = []) {
    const script = `
      import { commitToFile, usesNativeHashing } from "${new URL("../../formats/node/commp.ts", import.meta.url)}";
      import { pieceCidV2 } from "${new URL("../../formats/piece.ts", import.meta.url)}";
      let workers = 0;
      process.on("worker", () => workers++);
      const digest = Buffer.from(pieceCidV2(await commitToFile(process.argv[1])).multihash.bytes).toString("hex");
      console.log(JSON.stringify({ digest, workers, native: usesNativeHashing() }));`;
    const { stdout } = await promisify(execFile)(process.execPath, [
      ...flags,
      "--input-type=module",
      "-e",
      script,
      path,
    ]);
    return JSON.parse(stdout);
  }

  it("commits to a file and reports progress", async () => {
    const progress = [];
    expect(digestOf(await commitToFile(file, { onProgress: (done) => progress.push(done) }))).to.equal(
      expectedDigest(bytes),
    );
    expect(progress).to.have.length.above(1);
    expect(progress.at(-1)).to.equal(bytes.length);
  });

  it("keeps a process alive until its work is done, and no longer", async () => {
    const { digest, workers } = await commitInChild(file);
    expect(digest).to.equal(expectedDigest(bytes));
    expect(workers).to.be.above(0);
  });

  it("falls back to the portable path where hashtree does not load", async () => {
    expect(await commitInChild(file, ["--no-addons"])).to.include({ digest: expectedDigest(bytes), native: false });
  });

  it("starts no worker for a small file", async () => {
    const small = join(scratchFolder(), "small");
    writeFileSync(small, bytes.subarray(0, 100 * KiB));
    expect(await commitInChild(small)).to.include({ workers: 0 });
  });

  it("keeps concurrent hashers apart", async () => {
    const payloads = Array.from({ length: 12 }, (_, index) => bytes.subarray(index, 3 * MiB + index * 99_999));
    const commitments = await Promise.all(payloads.map((payload) => commitToStream(chunked(payload, 300_000))));
    expect(commitments.map(digestOf)).to.deep.equal(payloads.map(expectedDigest));
  });

  it("hashes 256 MiB in bounded memory while the event loop keeps turning", async () => {
    const baseline = process.memoryUsage().arrayBuffers;
    let growth = 0;
    let longestStretch = 0;
    let sinceTurn = 0;
    async function* source() {
      for (let count = 0; count < 256; count++) {
        if (sinceTurn++ === 0) setImmediate(() => (sinceTurn = 0));
        longestStretch = Math.max(longestStretch, sinceTurn);
        growth = Math.max(growth, process.memoryUsage().arrayBuffers - baseline);
        yield bytes.subarray(count, count + MiB);
      }
    }
    expect(await commitToStream(source())).to.include({ payloadSize: 256 * MiB });
    expect(growth).to.be.below(64 * MiB);
    expect(longestStretch, "MiB taken between two turns").to.be.below(128);
  });

  it("fails the work of a thread that dies, and replaces the thread", async () => {
    const pool = new HashingPool();
    const hash = () => commit(() => new SubtreeHasher(pool), bytes);
    process.once("worker", (worker) => worker.terminate());
    await expectFailure(hash(), "hashing-failed");
    expect(digestOf(await hash())).to.equal(expectedDigest(bytes));
  });

  it("stops at an abort even while the source is stalled", async () => {
    const controller = new AbortController();
    async function* stalled() {
      yield bytes;
      controller.abort(new Error("Enough"));
      await new Promise(() => {});
    }
    expect((await rejection(commitToStream(stalled(), { signal: controller.signal }))).message).to.equal("Enough");
  });

  it("passes on the source's failure", async () => {
    async function* broken() {
      yield bytes;
      throw new Error("Connection lost");
    }
    expect((await rejection(commitToStream(broken()))).message).to.equal("Connection lost");
  });

  it("names a path that it cannot read", async () => {
    await expectFailure(commitToFile(`${file}-missing`), "unreadable-path", /payload-missing.*no such file/);
    await expectFailure(commitToFile(scratchFolder()), "unreadable-path", /is a folder/);
  });
});
