import { buffer } from "node:stream/consumers";
import { expect } from "chai";
import * as fc from "fast-check";
import { readForm } from "../../api/uploads/multipart.ts";
import { importTree } from "../../formats/unixfs/import.ts";
import { folderBlocks } from "../../oracle/uploads/folder.ts";
import { chunked } from "../formats/support.ts";
import { rejection, seededBytes } from "../support/helpers.ts";

const part = (disposition, content = "") => `--edge\r\nContent-Disposition: ${disposition}\r\n\r\n${content}\r\n`;
const file = (name, content?) => part(`form-data; name="file"; filename="${name}"`, content);
const END = "--edge--\r\n";

async function read(body, chunkSize = Infinity, seen = []) {
  const bytes = Buffer.from(body);
  for await (const one of readForm(chunked(bytes, chunkSize), "edge")) {
    seen.push(one.type === "file" ? [one.fileName, String(await buffer(one.content))] : { [one.field]: one.value });
  }
  return seen;
}

describe("reading a multipart form", () => {
  it("gives the same parts however the bytes are cut", async () => {
    const tricky = fc.array(fc.constantFrom("\r\n", "\r", "-", "--", "\r\n--edg", "x"), { maxLength: 12 });
    const contents = fc.array(
      tricky.map((pieces) => pieces.join("")),
      { maxLength: 5 },
    );
    await fc.assert(
      fc.asyncProperty(contents, fc.integer({ min: 1, max: 150 }), async (texts, chunkSize) => {
        const files = texts.map((text, index) => [`é/${index}`, text]);
        const body = part('form-data; name="a"', "ü") + files.map(([name, text]) => file(name, text)).join("") + END;
        expect(await read(body, chunkSize)).to.deep.equal([{ a: "ü" }, ...files]);
      }),
      { seed: 1, numRuns: 300 },
    );
  });

  it("takes names as they are sent", async () => {
    const names = ["100%25.txt", "a b/ç;d=e.txt", "..\\x", "a\\\\b", "ends\\", " spaced ", ""];
    expect((await read(names.map((name) => file(name)).join("") + END)).map(([name]) => name)).to.deep.equal(names);
    const others = [`filename="x"; filename*=UTF-8''a%0A%22%C3%A9`, 'filename="a\\"b"', "FileName=plain.txt"];
    const body = others.map((name) => part(`form-data; name=f; ${name}`)).join("") + END;
    expect((await read(body)).map(([name]) => name)).to.deep.equal(['a\n"é', 'a"b', "plain.txt"]);
  });

  it("never gives a short file, wherever the body is cut off", async () => {
    const body = file("a", "first") + file("b", "second") + END;
    for (let length = 0; length < body.length - 2; length++) {
      const seen = [];
      expect((await rejection(read(body.slice(0, length), 7, seen))).code).to.equal("invalid-form");
      expect(seen).to.deep.equal([["a", "first"]].slice(0, seen.length));
    }
  });

  it("refuses a part that it cannot read, rather than pass over it", async () => {
    for (const [bad, why] of [
      ["--edge\r\nContent-Type: text/plain\r\n\r\nx\r\n", "no Content-Disposition"],
      ['--edge\r\nContent-Disposition: form-data; filename="a"\r\n', "headers do not end"],
      [file("x".repeat(40_000)), "too long"],
      [part("form-data; filename*=UTF-8''%E9"), "not UTF-8"],
      [part('form-data; name="note"', "x".repeat(70_000)), "over 64 KiB"],
      [part('form-data; name="note"').repeat(101), "more than 100 fields"],
    ]) {
      expect((await rejection(read(file("ok") + bad + END))).message).to.contain(why);
    }
  });
});

describe("a folder from entries", () => {
  const profile = { chunkSize: 16, linksPerNode: 3, shardAbove: 200 };
  const rootOf = async (blocks) => String((await Array.fromAsync<any>(blocks)).at(-1).cid);
  const build = (entries, options = {}) => rootOf(folderBlocks(entries, { shardSize: 2 ** 20, profile, ...options }));
  const fileAt = (path, length = 1) => ({ path, type: "file", content: [seededBytes(length, length)] });

  function packed(entries) {
    const nodeOf = (prefix) => {
      const entry = entries.find(({ path, type }) => `${path}/` === prefix && type !== "directory");
      if (entry) return { ...entry, size: () => entry.content[0].length, content: () => entry.content };
      const below = entries.filter(({ path }) => path.startsWith(prefix));
      const names = new Set(below.map(({ path }) => path.slice(prefix.length).split("/")[0]));
      return {
        type: "directory",
        entries: () => [...names].map((name) => ({ name, node: nodeOf(`${prefix}${name}/`) })),
      };
    };
    return rootOf(importTree(nodeOf(""), { profile, includeHidden: true }));
  }

  it("has the CID of the packed tree in any order, sharded or not", async () => {
    const entries = [
      ...Array.from({ length: 12 }, (_, index) => fileAt(`many/${index}é`, index * 20)),
      ...["a..b", ".hidden", "deep/er/100%25 x"].map((path) => fileAt(path)),
      { path: "deep", type: "directory" },
      { path: "deep/empty", type: "directory" },
    ];
    await fc.assert(
      fc.asyncProperty(fc.shuffledSubarray(entries), async (some) => {
        expect(await build(some)).to.equal(await packed(some));
      }),
      { seed: 1, numRuns: 40 },
    );
    const wrapped = entries.map((entry) => ({ ...entry, path: `./top/${entry.path}` }));
    expect(await build(wrapped, { unwrap: true })).to.equal(await packed(entries));
  });

  it("refuses a bad path by name", async () => {
    for (const [paths, message] of [
      [["a/../b"], '"a/../b" has a ".." step'],
      [["/a"], '"/a" is absolute'],
      [["a/b", "a//b"], '"a//b" comes twice'],
      [["a/b", "a"], '"a" is both a file and a folder'],
      [["a", "a/b"], 'needs "a" to be both'],
      [["a/"], "does not name a file"],
      [["a\0"], "NUL"],
      [["a/".repeat(256) + "b"], "256 levels"],
    ] as any) {
      expect((await rejection(build(paths.map((path) => fileAt(path))))).message).to.contain(message);
    }
  });

  it("counts repeated bytes toward the size limit", async () => {
    expect((await rejection(build([fileAt("a", 60), fileAt("b", 60)], { maxBytes: 100 }))).code).to.equal("too-large");
  });
});
