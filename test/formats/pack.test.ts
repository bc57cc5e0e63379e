import { execFileSync } from "node:child_process";
import {
  appendFileSync,
  chmodSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { commitToFile } from "../../formats/node/commp.ts";
import { importPath, measurePath, packToCar } from "../../formats/node/pack.ts";
import { unpackToPath } from "../../formats/node/unpack.ts";
import { rejection, scratchFolder, seededBytes } from "../support/helpers.ts";
import { canonicalOrder, cidsOf, expectFailure, getterOf, loadCar, MiB, snapshot } from "./support.ts";

const freshPath = (name = "out.car") => join(scratchFolder(), name);
const rootOf = async (path) => cidsOf(await Array.fromAsync(importPath(path))).at(-1);

function fileOf(content) {
  const path = freshPath("file");
  writeFileSync(path, content);
  return path;
}

function sampleFolder() {
  const folder = scratchFolder();
  mkdirSync(join(folder, "sub/empty"), { recursive: true });
  writeFileSync(join(folder, "large.bin"), seededBytes(3 * MiB + 1));
  for (const name of ["sub/żółw 😀.txt", "sub/copy", "\ufeffmarked", "back\\slash"])
    writeFileSync(join(folder, name), "same");
  writeFileSync(join(folder, "nothing"), "");
  symlinkSync("../large.bin", join(folder, "sub/link"));
  symlinkSync("nowhere", join(folder, "dangling"));
  return folder;
}

/** Packs a path, checks the CAR and its commitment, and checks that it unpacks to the same. */
async function expectRoundTrip(path) {
  const out = freshPath();
  const { cid, piece } = await packToCar(path, out);
  const { roots, blocks } = await loadCar(out);
  expect(roots.map(String)).to.deep.equal([String(cid)]);
  expect(cidsOf(blocks)).to.deep.equal(await canonicalOrder(cid, blocks));
  expect(piece).to.deep.equal(await commitToFile(out));

  const copy = freshPath("copy");
  const { bytes, files } = await measurePath(path);
  expect(await unpackToPath(cid, getterOf(blocks), copy)).to.deep.equal({ bytes, files });
  expect(snapshot(copy)).to.deep.equal(snapshot(path));
}

describe("packing a path", () => {
  it("round-trips a folder as one canonical CAR", () => expectRoundTrip(sampleFolder()));
  it("round-trips an empty folder", () => expectRoundTrip(scratchFolder()));

  it("round-trips empty and tiny files", async () => {
    for (const length of [0, 1, 64, 65, 127, 128]) await expectRoundTrip(fileOf(seededBytes(length)));
  });

  it("round-trips a folder large enough to be sharded", async () => {
    const folder = scratchFolder();
    for (let count = 0; count < 1100; count++) writeFileSync(join(folder, String(count).padEnd(200, "x")), `${count}`);
    await expectRoundTrip(folder);
  });

  it("measures what it will read, and counts the hidden entries that it leaves out", async () => {
    const folder = sampleFolder();
    const before = await rootOf(folder);
    mkdirSync(join(folder, ".git"));
    writeFileSync(join(folder, ".git/config"), "hidden");
    execFileSync("mkfifo", [join(folder, "sub/.pipe")]);
    expect(await measurePath(folder)).to.deep.equal({ bytes: 3 * MiB + 17, files: 6, hidden: 2 });

    let progress;
    const { cid } = await packToCar(folder, freshPath(), { onProgress: (bytes) => (progress = bytes) });
    expect([String(cid), progress]).to.deep.equal([before, 3 * MiB + 17]);
  });

  it("follows a symbolic link, or takes a hidden name, given as the path itself", async () => {
    for (const target of [sampleFolder(), fileOf("text")]) {
      const link = freshPath(".link");
      symlinkSync(target, link);
      expect(await rootOf(link)).to.equal(await rootOf(target));
    }
  });

  it("leaves its own output out of a folder, the second time too", async () => {
    const folder = sampleFolder();
    const expected = await rootOf(folder);
    const alias = freshPath("alias");
    symlinkSync(folder, alias);
    for (const out of [join(folder, "sub/out.car"), join(alias, "sub/out.car")]) {
      expect(String((await packToCar(folder, out, { includeHidden: true })).cid)).to.equal(expected);
    }
  });

  it("never overwrites what it is packing", async () => {
    const file = fileOf("precious");
    const alias = freshPath("alias");
    symlinkSync(file, alias);
    for (const [path, out] of [
      [file, file],
      [file, alias],
      [alias, file],
      [join(file, ".."), file],
    ]) {
      await expectFailure(packToCar(path, out), "unwritable-path", /being packed/);
    }
    expect(readFileSync(file, "utf8")).to.equal("precious");
  });

  it("says why it cannot write the output", async () => {
    const pipe = freshPath("pipe");
    execFileSync("mkfifo", [pipe]);
    await expectFailure(packToCar(fileOf("a"), pipe), "unwritable-path", /not a regular file/);
    await expectFailure(packToCar(fileOf("a"), scratchFolder()), "unwritable-path", /is a folder/);
    await expectFailure(packToCar(fileOf("a"), freshPath("missing/out.car")), "unwritable-path", /no such file/);
    expect(statSync(pipe).isFIFO()).to.be.true;
  });

  /** Asserts that packing fails and leaves an earlier output as it was, with nothing beside it. */
  async function expectCleanFailure(path, code, pattern, options) {
    const folder = scratchFolder();
    writeFileSync(join(folder, "out.car"), "earlier");
    await expectFailure(packToCar(path, join(folder, "out.car"), options), code, pattern);
    expect(readdirSync(folder)).to.deep.equal(["out.car"]);
    expect(readFileSync(join(folder, "out.car"), "utf8")).to.equal("earlier");
  }

  it("names a missing path", async () => {
    await expectCleanFailure(freshPath("absent"), "unreadable-path", /absent.*no such file/);
    await expectFailure(measurePath(freshPath("absent")), "unreadable-path", /absent.*no such file/);
  });

  it("names a pipe instead of waiting on it", async () => {
    const folder = sampleFolder();
    execFileSync("mkfifo", [join(folder, "sub/pipe")]);
    await expectCleanFailure(folder, "unreadable-path", /sub\/pipe.*named pipe/);
    await expectCleanFailure(join(folder, "sub/pipe"), "unreadable-path", /named pipe/);
    await expectFailure(measurePath(folder), "unreadable-path", /named pipe/);
  });

  it("refuses a name that is not UTF-8", async function () {
    // Other systems do not allow such names.
    if (process.platform !== "linux") this.skip();
    const folder = scratchFolder();
    writeFileSync(Buffer.concat([Buffer.from(join(folder, "caf")), Buffer.of(0xe9)]), "latin-1");
    await expectCleanFailure(folder, "unreadable-path", /caf.*not valid UTF-8/);
  });

  it("names a file or folder that it may not read", async () => {
    const folder = scratchFolder();
    writeFileSync(join(folder, "file"), "private", { mode: 0 });
    mkdirSync(join(folder, "closed"), { mode: 0 });
    // Root may read anything.
    const user = process.geteuid();
    if (user === 0) process.seteuid(65534);
    try {
      await expectFailure(rootOf(join(folder, "file")), "unreadable-path", /file.*permission/);
      await expectFailure(rootOf(folder), "unreadable-path", /closed.*permission/);
    } finally {
      process.seteuid(user);
      chmodSync(join(folder, "closed"), 0o700);
    }
  });

  it("refuses a file that changes while it is read", async () => {
    const file = fileOf(seededBytes(2 * MiB));
    await expectCleanFailure(file, "source-changed", /changed/, { onProgress: () => appendFileSync(file, "more") });
  });

  it("leaves nothing after an abort", async () => {
    const controller = new AbortController();
    const folder = scratchFolder();
    const options = { signal: controller.signal, onProgress: () => controller.abort() };
    expect((await rejection(packToCar(sampleFolder(), join(folder, "out.car"), options))).name).to.equal("AbortError");
    expect(readdirSync(folder)).to.be.empty;
  });
});
