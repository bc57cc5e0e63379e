import { mkdirSync, readdirSync, readFileSync, readlinkSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as dagCbor from "@ipld/dag-cbor";
import * as dagPb from "@ipld/dag-pb";
import { expect } from "chai";
import { unpackToPath } from "../../formats/node/unpack.ts";
import { rejection, scratchFolder } from "../support/helpers.ts";
import { describeVectors, vectorPath } from "../support/vectors.ts";
import {
  blockOf,
  codecBlock,
  expectFailure,
  getterOf,
  identityCid,
  loadCar,
  rawBlock,
  snapshot,
  unixfsBlock,
  utf8,
} from "./support.ts";

const text = rawBlock("text");
const folderOf = (...links) => unixfsBlock({ type: "directory" }, links);
const shardOf = (...links) => unixfsBlock({ type: "hamt-sharded-directory", fanout: 256n }, links);
const linkTo = (target) => unixfsBlock({ type: "symlink", data: utf8(target) });
const fileOf = (sizes, parts, data) =>
  unixfsBlock(
    { type: "file", data, blockSizes: sizes.map(BigInt) },
    parts.map((part) => ["", part]),
  );

async function unpack(root, blocks, options) {
  const out = join(scratchFolder(), "out");
  await unpackToPath(root.cid, getterOf([root, ...blocks]), out, options);
  return out;
}

/** Asserts that unpacking fails and leaves nothing in or around the output. */
async function expectRefusal(root, blocks, code, pattern) {
  const folder = scratchFolder();
  await expectFailure(unpackToPath(root.cid, getterOf([root, text, ...blocks]), join(folder, "out")), code, pattern);
  expect(readdirSync(folder)).to.be.empty;
}

describe("unpackToPath", () => {
  it("writes a file from data in inner nodes, dag-pb leaves and inlined leaves", async () => {
    const leaf = unixfsBlock({ type: "raw", data: utf8("pb ") });
    const inner = fileOf([3, 7], [leaf, { cid: identityCid(0x55, utf8("inline ")) }]);
    const progress = [];
    const out = await unpack(fileOf([10, 4], [inner, text], utf8("own ")), [inner, leaf, text], {
      onProgress: (bytes) => progress.push(bytes),
    });
    expect(readFileSync(out, "utf8")).to.equal("own pb inline text");
    expect(progress).to.deep.equal([4, 7, 14, 18]);
  });

  it("writes a file nested far deeper than the call stack", async () => {
    const chain = [text];
    while (chain.length < 15_000) chain.push(fileOf([4], [chain.at(-1)]));
    expect(readFileSync(await unpack(chain.at(-1), chain), "utf8")).to.equal("text");
  });

  it("writes a symbolic link as the root", async () => {
    expect(readlinkSync(await unpack(linkTo("../elsewhere"), []))).to.equal("../elsewhere");
  });

  for (const name of ["..", ".", "", "../escaped", "a/b", "/absolute", "nul\0"]) {
    it(`refuses the name ${JSON.stringify(name)}`, async () => {
      await expectRefusal(folderOf(["first", text], [name, text]), [], "invalid-name");
      if (name) await expectRefusal(shardOf([`00${name}`, text]), [], "invalid-name");
    });
  }

  it("refuses a name that is not UTF-8", async () => {
    const bytes = Buffer.from(folderOf(["name?", text]).bytes);
    bytes[bytes.indexOf("name?") + 4] = 0xff;
    await expectRefusal(blockOf(dagPb.code, bytes), [], "invalid-name", /not UTF-8/);
  });

  it("never writes through a link by repeating its name", async () => {
    const outside = scratchFolder();
    const inner = folderOf(["planted", text]);
    for (const [link, twin] of [
      [linkTo(outside), inner],
      [linkTo(join(outside, "planted")), text],
    ]) {
      await expectRefusal(folderOf(["twin", link], ["twin", twin]), [link, twin], "invalid-name", /two entries/);
      const deeper = shardOf(["00twin", twin]);
      await expectRefusal(
        shardOf(["00twin", link], ["01", deeper]),
        [link, twin, deeper],
        "invalid-name",
        /two entries/,
      );
    }
    expect(readdirSync(outside)).to.be.empty;
  });

  it("says what the file system cannot hold", async () => {
    await expectRefusal(folderOf(["x".repeat(300), text]), [], "unwritable-path", /too long/);
    for (const target of ["", "a\0b"]) await expectRefusal(linkTo(target), [], "unwritable-path", /link target/);
    await expectFailure(
      unpackToPath(text.cid, getterOf([text]), join(scratchFolder(), "no/out")),
      "unwritable-path",
      /no such/,
    );
  });

  it("refuses what is not UnixFS", async () => {
    const cbor = codecBlock(dagCbor, { a: 1 });
    const others = [
      codecBlock(dagPb, { Links: [] }),
      codecBlock(dagPb, { Data: utf8("xx"), Links: [] }),
      blockOf(dagPb.code, utf8("junk")),
    ];
    for (const root of [cbor, ...others, unixfsBlock({ type: "metadata" }), folderOf(["document", cbor])]) {
      await expectRefusal(root, [cbor], "not-unixfs");
    }
  });

  it("refuses files and shards whose parts are not what they claim", async () => {
    const parts = [folderOf(), shardOf()];
    for (const root of [
      fileOf([5], [text]),
      fileOf([], [text]),
      fileOf([0], [parts[0]]),
      shardOf(["00", text]),
      shardOf(["00", parts[1]]),
    ]) {
      await expectRefusal(root, parts, "invalid-unixfs");
    }
  });

  it("refuses a block with the wrong bytes", async () => {
    await expectRefusal(folderOf(["a", text]), [{ cid: text.cid, bytes: utf8("fake") }], "block-mismatch");
  });

  it("overwrites nothing, even what appears while it works", async () => {
    const makers = [
      (path) => writeFileSync(path, "mine"),
      (path) => mkdirSync(path),
      (path) => symlinkSync("nowhere", path),
    ];
    for (const root of [text, folderOf(["a", text])]) {
      for (const make of makers) {
        const [folder, expected] = [scratchFolder(), scratchFolder()];
        const out = join(folder, "out");
        await expectFailure(
          unpackToPath(root.cid, getterOf([root, text]), out, { onProgress: () => make(out) }),
          "path-exists",
        );
        await expectFailure(unpackToPath(root.cid, getterOf([]), out), "path-exists");
        make(join(expected, "out"));
        expect(snapshot(folder)).to.deep.equal(snapshot(expected));
      }
    }
  });

  it("leaves nothing after an abort", async () => {
    const controller = new AbortController();
    const folder = scratchFolder();
    const root = fileOf([4, 4], [text, text]);
    const options = { signal: controller.signal, onProgress: () => controller.abort() };
    expect(
      (await rejection(unpackToPath(root.cid, getterOf([root, text]), join(folder, "out"), options))).name,
    ).to.equal("AbortError");
    expect(readdirSync(folder)).to.be.empty;
  });
});

describeVectors("unpacking other tools' CARs", () => {
  async function unpackVector(name, folder = scratchFolder()) {
    const { roots, blocks } = await loadCar(vectorPath(`car/${name}.car`));
    const out = join(folder, "out");
    return { out, ...(await unpackToPath(roots[0], getterOf(blocks), out)) };
  }

  it("unpacks a sharded folder", async () => {
    const { out } = await unpackVector("gateway-conformance/single-layer-hamt-with-multi-block-files");
    expect(readdirSync(out).sort()).to.deep.equal(Array.from({ length: 1000 }, (_, at) => `${at + 1}.txt`).sort());
  });

  it("unpacks CIDv0 trees, links and UTF-8 names", async () => {
    expect(await unpackVector("go-car/simple-unixfs")).to.include({ files: 9 });
    expect(readlinkSync(join((await unpackVector("gateway-conformance/symlink")).out, "bar"))).to.equal("foo");
    expect(
      readFileSync(join((await unpackVector("gateway-conformance/utf8-names")).out, "ą/ę/file-źł.txt")),
    ).to.have.length(34);
  });

  it("leaves nothing when a block is missing", async () => {
    for (const name of [
      "go-car/simple-unixfs-missing-blocks",
      "gateway-conformance/file-3k-and-3-blocks-missing-block",
    ]) {
      const folder = scratchFolder();
      expect((await rejection(unpackVector(name, folder))).message).to.match(/^Missing/);
      expect(readdirSync(folder)).to.be.empty;
    }
  });

  it("refuses dag-pb that is not UnixFS", () => expectFailure(unpackVector("ipld-specs/carv2-basic"), "not-unixfs"));
});
