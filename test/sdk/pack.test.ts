import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "chai";
import { commp, HoldfastError, pack, packCar } from "holdfast";
import { describePiece } from "../../client/pieces.ts";
import { packToCar } from "../../formats/node/pack.ts";
import { rejection, scratchFolder, seededBytes } from "../support/helpers.ts";
import { openPage } from "./support.ts";

const MIB = 1 << 20;
const BYTES = seededBytes(MIB + 1000);
const FILES = {
  "a.txt": "a",
  empty: "",
  "deep/é/b.bin": BYTES,
  "deep/same.txt": "a",
  ".env": "x",
  "only/.git/HEAD": "y",
};

/** What `holdfast pack` makes of these files, or of one among them. */
async function packedOnDisk(files, name = "", options = {}) {
  const [folder, out] = [scratchFolder(), join(scratchFolder(), "out.car")];
  for (const [path, data] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), data);
  }
  const { cid, piece } = await packToCar(join(folder, name), out, options);
  return { expected: { cid: String(cid), pieces: [describePiece(piece)] }, car: readFileSync(out) };
}

const named = (files) => Object.entries(files).map(([path, data]) => ({ path, data: new Blob([data]) }));

describe("packing with the SDK", () => {
  it("gives the command's CIDs for bytes, a Blob, and streams that reuse their buffer", async () => {
    const { expected } = await packedOnDisk({ file: BYTES }, "file");
    async function* reusing() {
      const buffer = Buffer.alloc(300_000);
      for (let at = 0; at < BYTES.length; at += buffer.length) yield buffer.subarray(0, BYTES.copy(buffer, 0, at));
    }
    const forms = [BYTES, Uint8Array.from(BYTES).buffer, new File([BYTES], "x"), new Blob([BYTES]).stream(), reusing()];
    for (const content of forms) expect(await pack(content)).to.deep.include(expected);
    expect(await pack(new Uint8Array())).to.deep.include((await packedOnDisk({ file: "" }, "file")).expected);
  });

  it("gives the command's very CAR for a list in any order, in Node and in a page, and names what it leaves out", async () => {
    const { expected, car } = await packedOnDisk(FILES);
    for (const sdk of [{ packCar }, (await openPage()).sdk]) {
      const packed = await sdk.packCar(named(FILES).reverse());
      expect(packed).to.deep.include({ ...expected, leftOut: ["only/.git/HEAD", ".env"] });
      expect(Buffer.from(await packed.car.arrayBuffer()).equals(car)).to.equal(true);
    }
    expect(await commp(car)).to.deep.equal(expected.pieces[0]);
    const whole = await packedOnDisk(FILES, "", { includeHidden: true });
    expect(await pack(named(FILES), { hidden: true })).to.deep.include({ ...whole.expected, leftOut: [] });
  });

  it("takes a picked folder's files without the folder's own name", async () => {
    const picked = named(FILES).map(({ path, data }) =>
      Object.assign(new File([data], path.split("/").at(-1)), { webkitRelativePath: `photos/${path}` }),
    );
    expect((await pack(picked)).cid).to.equal((await pack(named(FILES))).cid);
  });

  it("splits content into shards, and reports its progress", async () => {
    const progress = [];
    const { pieces } = await pack(seededBytes(9 * MIB), {
      shardSize: "8 MiB",
      onProgress: (each) => progress.push(each),
    });
    expect(pieces.map(({ pieceSize }) => pieceSize)).to.deep.equal([8 * MIB, 4 * MIB]);
    expect(progress).to.have.length(9);
    expect(progress.at(-1)).to.deep.equal({ stage: "packing", bytes: 9 * MIB, total: 9 * MIB });
  });

  it("stops at the signal even while its stream is stalled, and cancels the stream", async () => {
    const [stop, cancelled] = [new AbortController(), Promise.withResolvers()];
    const stream = new ReadableStream({ start: (source) => source.enqueue(BYTES), cancel: cancelled.resolve });
    const reason = new Error("Enough.");
    const onProgress = () => setImmediate(() => stop.abort(reason));
    expect(await rejection(pack(stream, { signal: stop.signal, onProgress }))).to.equal(reason);
    await cancelled.promise;
  });

  it("refuses what is not content, in one sentence", async () => {
    const file = (path) => ({ path, data: BYTES });
    const cases = [
      ["./photos", "Content must be bytes"],
      [undefined, "Content must be bytes"],
      [[file("a"), file("a")], '"a" clashes'],
      [[file("a"), file("a/b")], '"a/b" clashes'],
      [[file("../a")], "not a file name"],
      [[{ path: "a", data: "text" }], 'The data of "a" must be'],
      [[null], "A file's path must be text"],
      [ReadableStream.from(["text"]), "A stream's chunks must be bytes"],
    ];
    for (const [content, sentence] of cases) {
      expect(await rejection(pack(content)))
        .to.be.instanceOf(HoldfastError)
        .with.property("message")
        .that.includes(sentence);
    }
    expect(await rejection(pack(BYTES, { shardSize: "3 MiB" }))).to.include({ code: "invalid-shard-size" });
  });
});
