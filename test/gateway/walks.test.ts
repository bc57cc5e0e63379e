import { expect } from "chai";
import * as fc from "fast-check";
import { selectBlocks } from "../../formats/select/blocks.ts";
import { MAX_FILE_DEPTH, readSpan } from "../../formats/select/file.ts";
import { resolveContentPath } from "../../formats/select/resolve.ts";
import { BLOCKS_AHEAD, BYTES_AHEAD, MAX_WAITING_LINKS, stepTo } from "../../formats/select/step.ts";
import { withSiblings } from "../../formats/select/siblings.ts";
import { walkAhead } from "../../formats/select/walk.ts";
import { decodeUnixfs } from "../../formats/unixfs/load.ts";
import { tarOf } from "../../oracle/collections/tar.ts";
import { MiB } from "../store/support.ts";
import { rejection } from "../support/helpers.ts";
import { distantSource, document, file, folder, inline, leaf, names, node } from "./support.ts";

const anyStep = stepTo(leaf("any"));
const times = (count, make) => Array.from({ length: count }, (_, at) => make(at));
const folderOf = (count, make) => folder(Object.fromEntries(times(count, (at) => [`entry ${at}`, make(at)])));
const nested = (depth, wrap, bottom) => times(depth, () => 0).reduce((below) => wrap(below), bottom);
const spanOf = (root, get, start = 0, end = root.size) => readSpan(decodeUnixfs(root), { start, end }, get);

async function* select(root, selection, get) {
  yield* selectBlocks(await resolveContentPath(root.cid, [], get), { scope: "all", repeats: false, ...selection }, get);
}

/** Steps whose blocks are only as long as `length` says. `asked` counts the requests. */
function flatWalk(count, dagSize, length) {
  const bytes = new Uint8Array(length);
  const source = { asked: 0 };
  const steps = times(count, (at) => ({ ...anyStep, at, dagSize }));
  const get = async () => (source.asked++, bytes);
  return Object.assign(source, { walk: walkAhead(steps, { get, open: ({ at }) => ({ value: at, below: [] }) }) });
}

describe("Walks that read ahead", () => {
  it("give any span of any file, from exactly the blocks that it needs", async () => {
    const { tree } = fc.letrec((tie) => ({
      tree: fc.oneof(
        { maxDepth: 4, depthSize: "large" },
        fc.record({ data: fc.stringMatching(/^[ab]{0,3}$/) }),
        fc.record({ data: fc.constantFrom("", "", "own"), parts: fc.array(tie("tree"), { maxLength: 4 }) }),
      ),
    }));
    function build({ data, parts }) {
      const below = parts?.map(build) ?? [];
      return {
        ...(parts ? file(below, data) : leaf(data)),
        data,
        below,
        text: data + below.map((b) => b.text).join(""),
      };
    }
    /** Parents first: those that hold a byte of the span. */
    function needed(part, start, end) {
      if (Math.max(start, 0) >= Math.min(end, part.size)) return [];
      let offset = part.data.length;
      const below = part.below.flatMap(
        (each) => ((offset += each.size), needed(each, start - offset + each.size, end - offset + each.size)),
      );
      return [part, ...below];
    }
    const property = fc.asyncProperty(fc.array(tree, { minLength: 1 }), fc.nat(), fc.nat(), async (parts, a, b) => {
      const root = build({ data: "r", parts });
      const [start, last] = [a % root.size, b % root.size].sort((x, y) => x - y);
      const expected = needed(root, start, last + 1);
      const { get, rounds } = distantSource();
      const chunks = await Array.fromAsync(spanOf(root, get, start, last + 1));
      expect(String(Buffer.concat(chunks))).to.equal(root.text.slice(start, last + 1));
      expect(rounds.flat()).to.have.members(names(expected.slice(1)));

      const filled = new Set(names(needed(root, 0, root.size)));
      for (const repeats of [true, false]) {
        const blocks = await Array.fromAsync(
          select(root, { scope: "entity", bytes: { from: start, to: last }, repeats }, get),
        );
        const cids = repeats ? names(expected) : [...new Set(names(expected))];
        expect(names(blocks).filter((cid) => filled.has(cid))).to.deep.equal(cids);
      }
    });
    await fc.assert(property, { seed: 6, numRuns: 150 });
  });

  it("ask for thousands of tiny files in a few dozen rounds, however they are nested", async () => {
    const flat = folderOf(2000, (at) => leaf(`tiny ${at}`));
    const deep = folderOf(400, (at) => folderOf(2, (inner) => file([leaf(`tiny ${at} ${inner}`)])));
    const unsized = document(times(2000, (at) => leaf(`tiny ${at}`).cid));
    for (const root of [flat, deep, unsized]) {
      const { get, rounds } = distantSource();
      expect(await Array.fromAsync(select(root, {}, get))).to.have.length(2001);
      expect(rounds.flat()).to.have.length(2001);
      expect(rounds.length).to.be.below(45);
      expect(Math.max(...rounds.map(({ length }) => length))).to.be.at.most(BLOCKS_AHEAD);
    }
    const { get, rounds } = distantSource();
    await Array.fromAsync(tarOf(flat.cid, withSiblings(get)));
    expect(rounds.length).to.be.below(45);
  });

  it("stay a window ahead of a reader, also when the sizes are false", async () => {
    for (const dagSize of [MiB, 1, 0]) {
      const source = flatWalk(200, dagSize, MiB);
      const leads = [];
      for await (const at of source.walk) {
        expect(at).to.equal(leads.length);
        leads.push(source.asked - at);
      }
      expect(Math.max(...leads)).to.be.at.most(dagSize === MiB ? 8 : 16);
      expect(Math.max(...leads.slice(50))).to.be.within(4, BYTES_AHEAD / MiB);
    }
  });

  it("drop what comes early and too large, and ask for it again", async () => {
    const source = flatWalk(16, 1, 4 * MiB);
    expect(await Array.fromAsync(source.walk)).to.deep.equal(times(16, (at) => at));
    expect(source.asked).to.equal(16 + 12);
  });

  it("read less far ahead when there are many of them", async () => {
    const sources = times(128, () => flatWalk(50, MiB, MiB));
    for (const { walk } of sources) await walk.next();
    await Promise.all(sources.map(({ walk }) => walk.return()));
    expect([sources[0].asked, sources.at(-1).asked]).to.deep.equal([8, 1]);
  });

  it("fail at a missing block only after all that comes before it", async () => {
    const absent = leaf("absent");
    const root = file([leaf("one"), leaf("two"), absent, leaf("four")]);
    const { get } = distantSource();
    const chunks = [];
    const failing = (cid) => (cid.equals(absent.cid) ? Promise.reject(new Error("absent")) : get(cid));
    const reading = async () => {
      for await (const chunk of spanOf(root, failing)) chunks.push(String(chunk));
    };
    expect((await rejection(reading())).message).to.equal("absent");
    expect(chunks).to.deep.equal(["one", "two"]);
  });

  describe("on hostile DAGs", () => {
    it("walk a long chain without recursion", async () => {
      const chain = nested(8000, ({ cid }) => document([cid]), leaf("bottom"));
      expect(await Array.fromAsync(select(chain, {}, distantSource().get))).to.have.length(8001);
    });

    it("give each of 2^60 duplicates once, or as many as are taken", async () => {
      const bomb = nested(60, (below) => folder({ a: below, b: below }), leaf("bottom"));
      const { get, rounds } = distantSource();
      expect(await Array.fromAsync(select(bomb, {}, get))).to.have.length(61);
      let taken = 0;
      for await (const each of select(bomb, { repeats: true }, get)) if (each && ++taken === 500) break;
      // What was read ahead is held until its turn, at a kibibyte or more each.
      expect(rounds.flat().length).to.be.below(500 + (2 * BYTES_AHEAD) / 1024 + BLOCKS_AHEAD);
    });

    it("read no empty parts of a file", async () => {
      const hollow = nested(60, (below) => file([below, below]), leaf(""));
      const { get, rounds } = distantSource();
      expect(String(await Array.fromAsync(spanOf(file([hollow, leaf("x"), hollow]), get)))).to.equal("x");
      expect(rounds.flat()).to.have.length(1);
    });

    it("refuse a file whose parts are not what it says", async () => {
      const part = leaf("five!");
      for (const [root, problem] of [
        [file([{ ...part, size: 4 }]), "does not have the size"],
        [file([{ ...part, size: 6 }]), "does not have the size"],
        [file([{ ...folder({}), size: 1 }]), "is not file data"],
        [
          file([
            { ...part, size: 2 ** 52 },
            { ...part, size: 2 ** 52 },
          ]),
          "a size that no file can have",
        ],
        [node({ type: "file", blockSizes: [5n, 5n] }, [["", part]]), "a size for each of its parts"],
        [nested(MAX_FILE_DEPTH + 1, (below) => file([below]), part), "levels deep"],
      ]) {
        expect((await rejection(Array.fromAsync(spanOf(root, distantSource().get)))).message).to.include(problem);
      }
    });

    it("refuse to hold more than so many links", async () => {
      const below = Array(MAX_WAITING_LINKS / 5).fill(anyStep);
      const walk = walkAhead([below[0]], { get: async () => new Uint8Array(), open: () => ({ value: 0, below }) });
      expect(await rejection(Array.fromAsync(walk))).to.include({ code: "too-complex" });
    });

    it("let other work run while every block is at hand", async () => {
      const endless = nested(40, (below) => file([below, below]), inline("x"));
      const { get } = distantSource();
      const known = new Map();
      const atHand = (cid) => known.get(String(cid)) ?? known.set(String(cid), get(cid)).get(String(cid));
      for (const chunks of [spanOf(endless, atHand), tarOf(folder({ endless }).cid, withSiblings(atHand))]) {
        let [taken, hasRun] = [0, false];
        for await (const chunk of chunks) {
          if (++taken === 50) setImmediate(() => (hasRun = chunk.length > 0));
          if (hasRun || taken === 1e6) break;
        }
        expect(hasRun).to.equal(true);
      }
    });
  });
});
