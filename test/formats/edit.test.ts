import * as dagPb from "@ipld/dag-pb";
import { expect } from "chai";
import * as fc from "fast-check";
import { UnixFS } from "ipfs-unixfs";
import { importer } from "ipfs-unixfs-importer";
import { archiveEntries } from "../../formats/unixfs/archive.ts";
import { DirectoryEditor } from "../../formats/unixfs/edit.ts";
import { importTree } from "../../formats/unixfs/import.ts";
import { linkTo, loaderOf } from "../../formats/unixfs/load.ts";
import { parsePath, resolvePath } from "../../formats/unixfs/path.ts";
import { readNode } from "../../formats/unixfs/read.ts";
import { StoredFolder } from "../../formats/unixfs/stored-folder.ts";
import { expectFailure, rawBlock, runs, unixfsBlock, utf8 } from "./support.ts";

const SMALL = { chunkSize: 16, linksPerNode: 3, shardAbove: 300 };

/** A tree is a Map, and a file is its text. */
function nodeOf(tree) {
  if (typeof tree === "string") return { type: "file", size: () => utf8(tree).length, content: () => [utf8(tree)] };
  return { type: "directory", entries: () => [...tree].map(([name, child]) => ({ name, node: nodeOf(child) })) };
}
const numbered = (count) => new Map(Array.from({ length: count }, (_, index) => [`file ${index}`, `${index}`]));

function newStore(profile = SMALL) {
  const blocks = new Map();
  const store = {
    reads: 0,
    writes: 0,
    put: (cid, bytes) => void blocks.set(String(cid), bytes),
    get: async (cid) => (store.reads++, blocks.get(String(cid)) ?? Promise.reject(new Error(`Missing ${cid}`))),
    async keep(built) {
      let root;
      for await (const { cid, bytes } of built) {
        store.put((root = cid), bytes);
        store.writes++;
      }
      return root;
    },
    pack: (tree) => store.keep(importTree(nodeOf(tree), { profile, includeHidden: true })),
    async edit(root, change) {
      const editor = await DirectoryEditor.open(root, store.get, { profile });
      await change(editor);
      return store.keep(editor.build());
    },
    load: (cid) => loaderOf(store.get)(cid),
    isSharded: async (cid) => (await store.load(cid)).unixfs.type === "hamt-sharded-directory",
    entries: async (cid) => Array.fromAsync(((await readNode(cid, store.get)) as any).entries()) as Promise<any[]>,
  };
  return store;
}
const packed = async (tree, profile = SMALL) => String(await newStore(profile).pack(tree));

describe("editing a directory", () => {
  it("gives the root that an import of the same tree does, after any changes", async () => {
    const names = ["a", "a..b", "é", "e\u0301", " 100% ", ".dot", "\ufeffbom", "😀", "\uffff", "0A", "x".repeat(120)];
    const path = fc.tuple(fc.array(fc.constantFrom("a", "é"), { maxLength: 2 }), fc.constantFrom(...names));
    const step = fc.record({
      op: fc.constantFrom("add", "add", "link", "mkdir", "move", "remove", "remove"),
      path: path.map(([folders, name]) => [...folders, name]),
      pick: fc.nat(),
      text: fc.string({ maxLength: 150, size: "max" }),
    });
    const batches = fc.array(fc.array(step, { minLength: 1, maxLength: 4 }), { minLength: 8, maxLength: 16 });
    const pathsIn = (tree) =>
      tree instanceof Map
        ? [...tree].flatMap(([name, child]) => [[], ...pathsIn(child)].map((to) => [name, ...to]))
        : [];
    const at = (tree, path) => path.reduce((node, name) => (node instanceof Map ? node.get(name) : undefined), tree);
    const isBlocked = (tree, path) => path.some((_, depth) => typeof at(tree, path.slice(0, depth + 1)) === "string");
    const mkdir = (tree, path) =>
      path.reduce((node, name) => node.set(name, node.get(name) ?? new Map()).get(name), tree);
    const put = (tree, path, node) => mkdir(tree, path.slice(0, -1)).set(path.at(-1), node);
    const crossings = { sharded: 0, flattened: 0 };

    async function apply(store, editor, tree, { op, path, pick, text }) {
      const existing = pathsIn(tree);
      const from = existing[pick % existing.length];
      if (isBlocked(tree, op === "mkdir" ? path : path.slice(0, -1))) return;
      if (op === "mkdir") return (mkdir(tree, path), editor.mkdir(path));
      if (op === "add") return (put(tree, path, text), editor.add(path, nodeOf(text), true));
      if (op === "link") {
        const folder = numbered(pick % 9);
        put(tree, path, folder);
        return editor.add(path, await linkTo(await store.pack(folder), store.get), true);
      }
      if (!from || (op === "move" && path.length > from.length && from.every((name, i) => name === path[i]))) return;
      const node = at(tree, from);
      at(tree, from.slice(0, -1)).delete(from.at(-1));
      return op === "remove" ? editor.remove(from) : (put(tree, path, node), editor.move(from, path, true));
    }

    const property = fc.asyncProperty(fc.nat(7), batches, async (count, batches) => {
      const [store, tree] = [newStore(), numbered(count)];
      let root = await store.pack(tree);
      for (const batch of batches) {
        const wasSharded = await store.isSharded(root);
        root = await store.edit(root, async (editor) => {
          for (const step of batch) await apply(store, editor, tree, step);
        });
        expect(String(root)).to.equal(await packed(tree));
        if ((await store.isSharded(root)) !== wasSharded) crossings[wasSharded ? "flattened" : "sharded"]++;
      }
    });
    await fc.assert(property, runs(25));
    expect(Math.min(crossings.sharded, crossings.flattened)).to.be.above(5);
  });

  it("rebuilds only the shards on a changed path, and folds them up as entries go", async () => {
    const [store, tree] = [newStore(), numbered(1500)];
    let root = await store.pack(tree);
    store.reads = store.writes = 0;
    root = await store.edit(root, (editor) => editor.add(["new"], nodeOf("new")));
    expect([store.reads, store.writes].map((count) => count <= 6)).to.deep.equal([true, true]);
    expect(String(root)).to.equal(await packed(tree.set("new", "new")));

    for (const left of [700, 100, 8, 2, 0]) {
      root = await store.edit(root, async (editor) => {
        for (const name of [...tree.keys()].slice(left)) await (tree.delete(name), editor.remove([name]));
      });
      expect(String(root)).to.equal(await packed(tree));
    }
  });

  it("shards at the very byte at which an import does", async () => {
    const tree = numbered(3);
    const roomy = newStore();
    const flatSize = (await roomy.get(await roomy.pack(tree))).length;
    for (const shardAbove of [flatSize, flatSize - 1]) {
      const store = newStore({ ...SMALL, shardAbove });
      const root = await store.edit(await store.pack(numbered(2)), (editor) => editor.add(["file 2"], nodeOf("2")));
      expect(await store.isSharded(root)).to.equal(shardAbove < flatSize);
      expect(String(root)).to.equal(await packed(tree, { ...SMALL, shardAbove }));
    }
  });

  for (const shardFanoutBits of [4, 8, 10]) {
    it(`changes another tool's HAMT of fan-out ${2 ** shardFanoutBits}, keeping its CIDv0 children and sizes`, async () => {
      const store = newStore();
      const files = [...numbered(120)].map(([name, text]) => ({ path: `top/${name}`, content: utf8(text) }));
      const options = { cidVersion: 0, rawLeaves: false, shardSplitThresholdBytes: 10, shardFanoutBits } as const;
      const { cid } = (await Array.fromAsync(importer(files, store as any, options))).at(-1);
      expect((await store.load(cid)).unixfs.fanout).to.equal(BigInt(2 ** shardFanoutBits));
      const before = await store.entries(cid);
      for (const entry of before) expect(await resolvePath(cid, [entry.name], store.load)).to.deep.equal(entry.cid);

      const root = await store.edit(cid, (editor) => editor.move(["file 7"], ["seven"]));
      const moved = before.map((entry) => (entry.name === "file 7" ? { ...entry, name: "seven" } : entry));
      expect(await store.entries(root)).to.have.deep.members(moved);
      expect((await resolvePath(root, ["seven"], store.load)).version).to.equal(0);
    });
  }

  it("keeps a folder's mode and time, flat or sharded", async () => {
    const store = newStore();
    const metadata = { mode: 0o700, mtime: { secs: 1_700_000_000n, nsecs: 5 } };
    const empty = unixfsBlock({ type: "directory", ...metadata });
    const sharded = await store.edit(await store.keep([empty]), async (editor) => {
      for (const name of numbered(20).keys()) await editor.mkdir([name]);
    });
    expect(await store.isSharded(sharded)).to.equal(true);
    expect(UnixFS.unmarshal(dagPb.decode(await store.get(sharded)).Data)).to.deep.include({ mtime: metadata.mtime });
    const emptied = await store.edit(sharded, async (editor) => {
      for (const name of numbered(20).keys()) await editor.remove([name]);
    });
    expect(String(emptied)).to.equal(String(empty.cid));
  });

  it("refuses what would lose an entry or has no meaning", async () => {
    const store = newStore();
    const root = await store.pack(new Map().set("file", "text").set("folder", numbered(1)));
    const refuses = (change, code, pattern) => expectFailure(store.edit(root, change), code, pattern);
    await refuses((editor) => editor.add(["file"], nodeOf("")), "conflict", /"\/file" exists/);
    await refuses((editor) => editor.move(["file"], ["folder"]), "conflict", /"\/folder" exists/);
    await refuses((editor) => editor.mkdir(["file", "below"]), "conflict", /"\/file" is not a folder/);
    await refuses((editor) => editor.move(["folder"], ["folder", "in"], true), "invalid-path", /into itself/);
    await refuses((editor) => editor.remove(["folder", "no", "such"]), "not-found", /no "\/folder\/no"/);
    await refuses((editor) => editor.remove([]), "invalid-path", /the directory itself/);
    await refuses((editor) => editor.mkdir(["x".repeat(256)]), "invalid-name", /255 characters/);
    const deep = (name) => Array(200).fill(name);
    const stack = async (editor) => (await editor.mkdir(deep("a")), editor.move(["a"], deep("b")));
    await refuses(stack, "too-deep", /256 folders/);
    const sprawl = async (editor) => {
      for (const name of numbered(501).keys()) await editor.mkdir(deep(name));
    };
    await refuses(sprawl, "too-many-entries", /100000 folders/);

    expect(parsePath("/a..b//./ %2e%2e /")).to.deep.equal(["a..b", " %2e%2e "]);
    for (const path of ["a/../b", "..", "a\0", "\ud800", "a/".repeat(257)])
      await expectFailure(() => parsePath(path), "invalid-path");

    const leaf = rawBlock("leaf");
    const twice = unixfsBlock({ type: "directory" }, [
      ["same", leaf],
      ["same", leaf],
    ]);
    await expectFailure(
      store.edit(await store.keep([twice]), (editor) => editor.mkdir(["a"])),
      "invalid-name",
      /two entries/,
    );
    await expectFailure(
      store.edit(await store.keep([leaf]), () => {}),
      "not-a-directory",
    );
  });

  it("lists from any offset without reading the shards before it again", async () => {
    const store = newStore();
    const root = await store.pack(numbered(600));
    const all = await store.entries(root);
    const [folder, counts] = [new StoredFolder(await store.load(root), store.load), new Map()];
    expect(await folder.count(counts)).to.equal(600);
    for (const offset of [0, 1, 301, 600, 595]) {
      store.reads = 0;
      expect(await Array.fromAsync(folder.entriesFrom(offset, counts))).to.deep.equal(all.slice(offset));
    }
    expect(store.reads).to.be.at.most(5);
  });
});

describe("a directory as an archive", () => {
  const store = newStore();
  const kept = (block) => (store.put(block.cid, block.bytes), block);
  const folder = (entries) => kept(unixfsBlock({ type: "directory" }, Object.entries(entries)));
  const link = (target) => kept(unixfsBlock({ type: "symlink", data: utf8(target) }));
  const entriesOf = (root) => Array.fromAsync(archiveEntries(root.cid, store.get));

  it("keeps only the links that cannot lead out, and makes files of the others", async () => {
    const inner = { up: link(".."), beside: link("../a/./x"), out: link("../.."), through: link("up/..") };
    const root = folder({
      a: folder(inner),
      absolute: link("/etc"),
      empty: link(""),
      windows: link("..\\x"),
      twin: folder({ up: link("..") }),
      TWIN: link("."),
    });
    const entries = await entriesOf(root);
    const pathsOf = (kind) => entries.filter(({ type }) => type === kind).map(({ path }) => path);
    expect(pathsOf("symlink")).to.deep.equal(["a/beside", "a/up"]);
    expect(pathsOf("file")).to.have.members(["a/out", "a/through", "absolute", "empty", "windows", "twin/up", "TWIN"]);
  });

  it("refuses names that climb, and trees that expand without bound, before the first entry", async () => {
    const first = (root) => archiveEntries(root.cid, store.get)[Symbol.asyncIterator]().next();
    const leaf = kept(rawBlock("x"));
    const nested = (levels, wrap) => Array.from({ length: levels }).reduce(wrap, leaf);
    await expectFailure(first(folder({ a: leaf, z: folder({ "..": leaf }) })), "invalid-name");
    await expectFailure(first(folder({ a: leaf, "z\\..\\..": leaf })), "not-archivable", /not safe/);
    await expectFailure(first(nested(64, (a) => folder({ a, b: a }))), "not-archivable", /4000000 entries/);
    await expectFailure(first(nested(300, (a) => folder({ a }))), "not-archivable", /256 levels/);
    const huge = kept(unixfsBlock({ type: "file", blockSizes: [2n ** 60n] }, [["", leaf]]));
    await expectFailure(first(folder({ huge })), "not-archivable", /4 TiB/);
  });

  it("does not unfold empty parts of a file", async () => {
    const double = (part) =>
      kept(
        unixfsBlock({ type: "file", blockSizes: [0n, 0n] }, [
          ["", part],
          ["", part],
        ]),
      );
    const [entry] = await entriesOf(folder({ empty: Array.from({ length: 60 }).reduce(double, kept(rawBlock(""))) }));
    expect(await Array.fromAsync((entry as any).content)).to.deep.equal([]);
  });
});
