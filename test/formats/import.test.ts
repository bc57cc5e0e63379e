import * as dagPb from "@ipld/dag-pb";
import { expect } from "chai";
import * as fc from "fast-check";
import { UnixFS } from "ipfs-unixfs";
import { importer } from "ipfs-unixfs-importer";
import { fixedSize } from "ipfs-unixfs-importer/chunker";
import { balanced } from "ipfs-unixfs-importer/layout";
import { verifyBlock } from "../../formats/dag/block.ts";
import { importTree } from "../../formats/unixfs/import.ts";
import { PROFILE } from "../../formats/unixfs/nodes.ts";
import { rejection, seededBytes } from "../support/helpers.ts";
import { canonicalOrder, chunked, cidsOf, expectFailure, MiB, runs, utf8 } from "./support.ts";

// A tree is written as bytes for a file, a string for a symbolic link, and a Map for a folder.
function nodeOf(tree, chunkSize = 700_001) {
  if (typeof tree === "string") return { type: "symlink", target: utf8(tree) };
  if (tree instanceof Uint8Array)
    return { type: "file", size: () => tree.length, content: () => chunked(tree, chunkSize) };
  return {
    type: "directory",
    entries: () => [...tree].map(([name, child]) => ({ name, node: nodeOf(child, chunkSize) })),
  };
}

function* candidatesOf(tree, path) {
  if (typeof tree === "string") yield { path, link: tree };
  else if (tree instanceof Uint8Array) yield { path, content: tree };
  else if (tree.size === 0) yield { path };
  else for (const [name, child] of tree) yield* candidatesOf(child, `${path}/${name}`);
}

async function libraryRoot(tree, profile) {
  const limits = profile && {
    chunker: fixedSize({ chunkSize: profile.chunkSize }),
    layout: balanced({ maxChildrenPerNode: profile.linksPerNode }),
    shardSplitThresholdBytes: profile.shardAbove,
  };
  const results = importer(candidatesOf(tree, "root"), { put: (cid) => cid }, { profile: "unixfs-v1-2025", ...limits });
  return String((await Array.fromAsync(results)).at(-1).cid);
}

const blocksOf = (node, options) => Array.fromAsync(importTree(node, options));
const rootOf = async (tree, options) => cidsOf(await blocksOf(nodeOf(tree), options)).at(-1);
const typeOf = ({ bytes }) => UnixFS.unmarshal(dagPb.decode(bytes).Data).type;

/** Imports a tree, checks that the blocks come in canonical order, and returns the root block. */
async function importInOrder(node, profile) {
  const blocks = await blocksOf(node, { profile });
  expect(cidsOf(blocks)).to.deep.equal(await canonicalOrder(blocks.at(-1).cid, blocks));
  for (const block of blocks) await verifyBlock(block);
  return blocks.at(-1);
}

describe("importTree", () => {
  const name = fc.string({
    unit: fc.constantFrom("a", "b", "Z", "0", "9", " ", "é", "～", "😀"),
    minLength: 1,
    maxLength: 6,
  });
  // Few distinct bytes, so that chunks, whole files and folders repeat.
  const leaf = fc.oneof(
    fc.uint8Array({ max: 1, maxLength: 130, size: "max" }),
    fc.constantFrom("../up", "b", new Map(), utf8("same")),
  );
  const folderOf = (child, maxLength) =>
    fc.array(fc.tuple(name, child), { maxLength, size: "max" }).map((entries) => new Map(entries));
  const nested = folderOf(fc.oneof(leaf, folderOf(fc.oneof(leaf, folderOf(leaf, 4)), 5)), 8);
  const profileWith = (shardAbove) =>
    fc.record({ chunkSize: fc.integer({ min: 3, max: 9 }), linksPerNode: fc.integer({ min: 2, max: 4 }), shardAbove });

  async function expectLibraryRoot(tree, profile, chunkSize) {
    expect(String((await importInOrder(nodeOf(tree, chunkSize), profile)).cid)).to.equal(
      await libraryRoot(tree, profile),
    );
  }

  it("gives the CIDs that the profile publishes", async () => {
    expect(await rootOf(utf8("hello world"))).to.equal("bafkreifzjut3te2nhyekklss27nh3k72ysco7y32koao5eei66wof36n5e");
    expect(await rootOf(new Map())).to.equal("bafybeiczsscdsbs7ffqz55asqdf3smv6klcw3gofszvwlyarci47bgf354");
  });

  it("has the library's root and the canonical order for deep files and nested folders", async () => {
    const profile = profileWith(fc.constant(PROFILE.shardAbove));
    await fc.assert(
      fc.asyncProperty(fc.oneof(leaf, nested), profile, fc.integer({ min: 1, max: 20 }), expectLibraryRoot),
      runs(80),
    );
  });

  it("has the library's root and the canonical order for sharded folders", async () => {
    const profile = profileWith(fc.integer({ min: 50, max: 1500 }));
    await fc.assert(fc.asyncProperty(folderOf(leaf, 50), profile, fc.constant(64), expectLibraryRoot), runs(30));
  });

  it("shards a folder exactly when its block would pass the limit, subfolders counted", async () => {
    await fc.assert(
      fc.asyncProperty(nested, profileWith(fc.constant(0)), async (tree, small) => {
        // One long name makes the top folder the largest, so the limit is met there first.
        const node = nodeOf(new Map([...tree, ["x".repeat(400), utf8("x")]]));
        const flat = await importInOrder(node, { ...small, shardAbove: Infinity });
        const atLimit = await importInOrder(node, { ...small, shardAbove: flat.bytes.length });
        expect(String(atLimit.cid)).to.equal(String(flat.cid));
        expect(typeOf(await importInOrder(node, { ...small, shardAbove: flat.bytes.length - 1 }))).to.equal(
          "hamt-sharded-directory",
        );
      }),
      runs(20),
    );
  });

  it("keeps the canonical order where sharded folders nest", async () => {
    const profile = profileWith(fc.integer({ min: 50, max: 300 }));
    await fc.assert(
      fc.asyncProperty(nested, profile, async (tree, limits) => void (await importInOrder(nodeOf(tree), limits))),
      runs(50),
    );
  });

  it("matches the library at the real chunk size", async () => {
    for (const length of [0, MiB, MiB + 1, 3 * MiB]) await expectLibraryRoot(seededBytes(length));
  });

  it("matches the library at the real width", async () => {
    for (const length of [1024, 1025]) await expectLibraryRoot(seededBytes(length), { ...PROFILE, chunkSize: 1 });
  });

  it("stays flat at 262,144 bytes and shards one byte above, as the library does", async () => {
    const folder = (extra) =>
      new Map(
        Array.from({ length: 1000 }, (_, at) => [String(at).padEnd(at === 0 ? 356 + extra : 216, "-"), utf8(`${at}`)]),
      );
    const flat = await importInOrder(nodeOf(folder(0)));
    expect([typeOf(flat), flat.bytes.length]).to.deep.equal(["directory", 262_144]);
    expect(typeOf(await importInOrder(nodeOf(folder(1))))).to.equal("hamt-sharded-directory");
    for (const extra of [0, 1]) expect(await rootOf(folder(extra))).to.equal(await libraryRoot(folder(extra)));
  });

  it("leaves hidden entries out unless asked", async () => {
    const visible = new Map([["a", utf8("a")]]);
    const all = new Map([...visible, [".env", utf8("secret")]]);
    expect(await rootOf(all)).to.equal(await libraryRoot(visible));
    expect(await rootOf(all, { includeHidden: true })).to.equal(await libraryRoot(all));
  });

  it("refuses names that could not be unpacked", async () => {
    const file = nodeOf(utf8("a"));
    for (const names of [[""], [".."], ["a/b"], ["a\0"], ["\ud800"], ["twin", "twin"]]) {
      const folder = { type: "directory", entries: () => names.map((name) => ({ name, node: file })) };
      await expectFailure(blocksOf(folder, { includeHidden: true }), "invalid-name");
    }
  });

  it("fails rather than shard wrongly when a file is not the size it claimed", async () => {
    const folder = (size) => ({
      type: "directory",
      entries: () => [{ name: "a", node: { ...nodeOf(seededBytes(200)), size: () => size } }],
    });
    const shardAbove = (await blocksOf(folder(200))).at(-1).bytes.length - 1;
    await expectFailure(blocksOf(folder(1), { profile: { ...PROFILE, shardAbove } }), "source-changed");
  });

  it("reads no further than it has yielded, and releases the file at an abort", async () => {
    const controller = new AbortController();
    let chunksRead = 0;
    let isReleased = false;
    function* content() {
      try {
        for (;;) yield seededBytes(MiB, chunksRead++);
      } finally {
        isReleased = true;
      }
    }
    const blocks = importTree({ type: "file", size: () => Infinity, content }, { signal: controller.signal })[
      Symbol.asyncIterator
    ]();
    for (let count = 1; count <= 3; count++) {
      await blocks.next();
      expect(chunksRead).to.equal(count);
    }
    controller.abort();
    expect((await rejection(blocks.next())).name).to.equal("AbortError");
    expect(isReleased).to.be.true;
  });
});
