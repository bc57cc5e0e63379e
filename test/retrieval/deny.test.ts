import { createHash } from "node:crypto";
import { expect } from "chai";
import { sql } from "kysely";
import { base16 } from "multiformats/bases/base16";
import { base36 } from "multiformats/bases/base36";
import { base58btc } from "multiformats/bases/base58";
import { CID } from "multiformats/cid";
import * as Digest from "multiformats/hashes/digest";
import { addDenyRoutes } from "../../api/deny.ts";
import { createGuardedServer } from "../../api/guarded-server.ts";
import { pieceCidV1, pieceCidV2 } from "../../formats/piece.ts";
import { openDenyList } from "../../oracle/deny/list.ts";
import { dropPieces, releaseBlocks } from "../../store/content/drop.ts";
import { keyOf } from "../../store/content/keys.ts";
import { mixedDag } from "../oracle/pin/dags.ts";
import { dagOf, freshStore, parentOf, rawBlock } from "../store/support.ts";
import { rejection, testLog } from "../support/helpers.ts";
import { clientOf } from "../service/support.ts";

const sha256 = (text) => createHash("sha256").update(text).digest();
const hashed = ({ multihash }) =>
  `//${base58btc.baseEncode(Digest.create(0x12, sha256(base58btc.baseEncode(multihash.bytes))).bytes)}`;
const olderHashed = (cid) => `//${sha256(`${cid.toV1()}/`).toString("hex")}`;
const shortened = (cid, length) => CID.createV1(cid.code, Digest.create(0x12, cid.multihash.digest.slice(0, length)));

describe("the deny list", () => {
  let fresh, db, server, operator, elsewhere, unreadable;
  let seeds = 0;
  const leaf = () => rawBlock(100, `deny ${seeds++}`);

  before(async () => {
    fresh = await freshStore();
    db = fresh.db;
    const read = async (cid) => (unreadable?.equals(cid) ? undefined : fresh.store.getBlock(cid));
    const context = { db, denyList: openDenyList(db, read), log: testLog, settings: {} };
    server = (await createGuardedServer(context, "secret")).routes;
    addDenyRoutes(server, context);
    operator = clientOf({ node: { api: await server.listen({ host: "127.0.0.1", port: 0 }) } }, "secret");
    // As another process has it, sharing only the database.
    elsewhere = openDenyList(db, read);
  });
  afterEach(async () => {
    unreadable = undefined;
    const entries = await db.selectFrom("denyEntries").select("entry").execute();
    await operator.ok("DELETE", "/v1/denied/file", { body: entries.map(({ entry }) => entry).join("\n") });
    expect(await db.selectFrom("deniedBlocks").selectAll().execute()).to.deep.equal([]);
  });
  after(() => server?.close().then(fresh.close));

  const deny = (...entries) => operator.ok("POST", "/v1/denied", { json: { entries: entries.map(String) } });
  const allow = (entry) => operator.ok("DELETE", `/v1/denied/${encodeURIComponent(entry)}`);
  const load = (body, query = "") => operator.ok("POST", `/v1/denied/file${query}`, { body });
  const listed = async (query = "") => (await operator.ok("GET", `/v1/denied${query}`)).items.map(({ entry }) => entry);

  /** The names of those that are denied, out of blocks or CIDs by name. */
  async function deniedOf(things) {
    const cids = Object.values(things).map((thing) => thing.cid ?? thing);
    const keys = await elsewhere.among(cids);
    return Object.keys(things).filter((_, index) => keys.has(keyOf(cids[index].multihash.bytes)));
  }

  /** A folder of two files that have a leaf in common. */
  function folder() {
    const [own, common, other] = [leaf(), leaf(), leaf()];
    const [file, sibling] = [parentOf([own, common]), parentOf([common, other])];
    const top = parentOf([file, sibling]);
    const parts = { own, common, file, other, sibling, top };
    return { parts, ...parts, dag: { root: top.cid, blocks: Object.values(parts) } };
  }

  it("matches every CID of a multihash, at once in another process, until the entry goes", async () => {
    const cid = CID.createV1(0x70, leaf().cid.multihash);
    const forms = { cid, v0: cid.toV0(), raw: CID.createV1(0x55, cid.multihash), short: shortened(cid, 20) };
    const asked = { ...forms, innocent: leaf() };
    expect(await deniedOf(asked)).to.deep.equal([]);
    for (const entry of [cid.toV0(), `ipfs://${cid.toString(base36)}`, shortened(cid, 24), hashed(cid)]) {
      await deny(entry);
      expect(await deniedOf(asked), String(entry)).to.deep.equal(Object.keys(forms));
      expect((await rejection(elsewhere.checkContent(cid))).code).to.equal("denied");
      expect((await allow(cid.toString(base16))).removed).to.equal(1);
      expect(await deniedOf(asked)).to.deep.equal([]);
    }
    await deny(olderHashed(cid));
    expect(await deniedOf(asked)).to.deep.equal(Object.keys(forms));
  });

  it("reads the hashes in the examples of the compact format's specification", async () => {
    await deny(
      "//QmX9dhRcQcKUw3Ws8485T5a9dtjrSCQaUAHnG4iK9i4ceM",
      "//d9d295bde21f422d471a90f2a37ec53049fdf3e5fa3ee2e8f20e10003da429e7",
    );
    const modern = CID.parse("bafybeidjwik6im54nrpfg7osdvmx7zojl5oaxqel5cmsz46iuelwf5acja");
    const older = CID.parse("bafybeiefwqslmf6zyyrxodaxx4vwqircuxpza5ri45ws3y5a62ypxti42e");
    expect(await deniedOf({ modern, older, innocent: leaf() })).to.deep.equal(["modern", "older"]);
  });

  for (const [kind, entryFor] of Object.entries({ plain: String, hashed })) {
    for (const arrives of ["before", "after"]) {
      it(`denies what is only below a ${kind} entry, in content that comes ${arrives} it`, async () => {
        for (const named of ["top", "file"]) {
          const { parts, dag } = folder();
          if (arrives === "before") await fresh.upload(dag);
          const { contents } = await deny(entryFor(parts[named].cid));
          expect(contents.items).to.deep.equal(arrives === "before" ? [String(dag.root)] : []);
          if (arrives === "after") await fresh.upload(dag);

          expect(await deniedOf({ own: parts.own })).to.deep.equal(["own"]);
          expect(await deniedOf(parts)).to.deep.equal(named === "top" ? Object.keys(parts) : ["own", "file"]);
          expect((await rejection(elsewhere.checkContent(dag.root))).code).to.equal("denied");
          await allow(parts[named].cid);
          expect(await deniedOf(parts)).to.deep.equal([]);
          await elsewhere.checkContent(dag.root);
        }
      });
    }
  }

  it("spares a block while undenied content has it, but not for content that only wraps the denied", async () => {
    const { parts, dag, own, other, top } = folder();
    const innocent = dagOf([own, leaf()]);
    await fresh.upload(dag);
    await deny(top.cid);
    await fresh.upload({ root: parentOf([top]).cid, blocks: [...dag.blocks, parentOf([top])] });
    await fresh.upload(innocent);
    expect(await deniedOf(parts)).to.deep.equal(["common", "file", "other", "sibling", "top"]);
    await elsewhere.checkContent(innocent.root);

    await deny(innocent.root);
    expect(await deniedOf({ own, other })).to.deep.equal(["own", "other"]);
    await allow(top.cid);
    expect(await deniedOf(parts)).to.deep.equal([]);
  });

  it("keeps what a second entry denies when the first goes, and says which entry a block is below", async () => {
    const { parts, dag, own, file, top } = folder();
    await fresh.upload(dag);
    await deny(top.cid, file.cid);
    await allow(top.cid);
    expect(await deniedOf(parts)).to.deep.equal(["own", "file"]);
    expect(await listed(`?cid=${own.cid}`)).to.deep.equal([String(file.cid)]);
    expect(await operator.refused(404, "DELETE", `/v1/denied/${own.cid}`)).to.include(`below ${file.cid}`);
  });

  it("follows every codec and hash, and links from inline blocks", async () => {
    const dag = mixedDag();
    await fresh.upload(dag);
    await deny(dag.blocks.at(-2).cid);
    expect(await deniedOf(dag.blocks)).to.deep.equal(["0", "1", "2", "3", "4", "5"]);
  });

  it("finds stored content that names a denied block by a shortened digest", async () => {
    const { cid, bytes } = leaf();
    const dag = dagOf([{ cid: shortened(cid, 21), bytes }]);
    await fresh.upload(dag);
    expect((await deny(cid)).contents.items).to.deep.equal([String(dag.root)]);
  });

  it("goes on denying the blocks of content that was collected", async () => {
    const { parts, dag } = folder();
    const [piece] = (await fresh.upload(dag)).pieces;
    await deny(dag.root);
    await dropPieces(db, [piece.id]);
    await releaseBlocks(db);
    await deny(hashed(leaf().cid));
    expect(await deniedOf(parts)).to.deep.equal(Object.keys(parts));
  });

  it("says so when it cannot follow a denied block's links, and tries again", async () => {
    const { parts, dag, file } = folder();
    await fresh.upload(dag);
    unreadable = file.cid;
    expect((await deny(file.cid)).unfinished).to.equal(1);
    expect(await deniedOf(parts)).to.deep.equal(["file"]);
    unreadable = undefined;
    await sql`update deny_backlog set retry_at = now()`.execute(db);
    expect(await deniedOf(parts)).to.deep.equal(["own", "file"]);
  });

  it("takes either CID of a piece for the blocks in it", async () => {
    const { parts, dag } = folder();
    const [piece] = (await fresh.upload(dag)).pieces;
    for (const cids of [[pieceCidV1(piece.root), pieceCidV2(piece)]].flatMap((both) => [both, both.toReversed()])) {
      await deny(cids[0]);
      expect(await deniedOf(parts)).to.deep.equal(Object.keys(parts));
      await allow(cids[1]);
      expect(await deniedOf(parts)).to.deep.equal([]);
    }
  });

  it("misses no content that arrives while entries are added", async () => {
    await deny(leaf().cid);
    const folders = Array.from({ length: 6 }, folder);
    await Promise.all(
      folders.flatMap(({ dag, parts, file }) => [fresh.upload(dag).then(() => deniedOf(parts)), deny(file.cid)]),
    );
    for (const { parts } of folders) expect(await deniedOf(parts)).to.deep.equal(["own", "file"]);
  });

  it("refuses to answer if the list cannot be read", async () => {
    await sql`alter table deny_list rename to away`.execute(db);
    try {
      await rejection(elsewhere.among([leaf().cid]));
      await rejection(elsewhere.checkContent(leaf().cid));
    } finally {
      await sql`alter table away rename to deny_list`.execute(db);
    }
  });

  it("lists entries newest first, a page at a time, with their first reasons", async () => {
    const entries = [leaf(), leaf(), leaf()].map(({ cid }) => String(cid));
    await operator.ok("POST", "/v1/denied", { json: { entries, reason: "<b>it's</b> 100%" } });
    expect(await deny(entries[0], entries[0])).to.include({ added: 0, existing: 1 });
    const { total, items } = await operator.ok("GET", "/v1/denied?limit=2&offset=1");
    expect(total).to.equal(3);
    expect(items.map(({ entry }) => entry)).to.deep.equal([entries[1], entries[0]]);
    expect(items[1].reason).to.equal("<b>it's</b> 100%");
  });

  describe("from a file", () => {
    const cids = Array.from({ length: 6 }, () => leaf().cid);
    const entries = [...cids.slice(0, 4).map(String), hashed(cids[4]), olderHashed(cids[5])];
    const text = [
      ...["version: 1", "name: Liste für Tests", "hints:", "  gateway_status: 410", "---", "# A comment", ""],
      ...[`  ${entries[0].toUpperCase()}\t# why`, `/ipfs/${cids[1]} a:b c:d`, `ipfs://${cids[2]}/`],
      ...[`/ipfs/${cids[3]}/*`, entries[4], entries[5].toUpperCase()],
    ].join("\n");

    it("reads each form of entry, however the file was saved", async () => {
      const windows = `\ufeff${text.replaceAll("\n", "\r\n")}\r\n`;
      const utf16 = Buffer.from(windows, "utf16le");
      for (const body of [text, windows, text.replaceAll("\n", "\r"), utf16, Buffer.from(utf16).swap16()]) {
        expect(await load(body)).to.include({ added: 6, hashed: 2 });
        expect(await listed()).to.deep.equal(entries.toReversed());
        expect((await operator.ok("DELETE", "/v1/denied/file", { body })).removed).to.equal(6);
      }
    });

    it("names a bad line, and then adds nothing", async () => {
      const many = `${`${cids[0]}\r\n`.repeat(20_000)}`;
      expect(await operator.refused(400, "POST", "/v1/denied/file", { body: `${many}nonsense\n${many}` })).to.match(
        /^Line 20001: .*not a valid CID/,
      );
      for (const [line, problem] of [
        [`${cids[1]} ${cids[2]}`, /^Line 2: .*one a line/],
        [`${cids[1]} ipfs://${cids[2]}`, /^Line 2: .*one a line/],
        ["//abc0", /^Line 2: .*not a hashed entry/],
        ["---", /^Line 2: .*header/],
        ["x".repeat(3 * 1024 ** 2), /^Line 2 is over/],
      ]) {
        const body = `${cids[0]}\n${line}\n`;
        expect(await operator.refused(400, "POST", "/v1/denied/file?skipUnsupported=true", { body })).to.match(problem);
      }
      expect(await operator.refused(400, "POST", "/v1/denied/file", { body: "version: 2\n---" })).to.include("version");
      expect(await listed()).to.deep.equal([]);
    });

    it("passes over a rule that it cannot enforce only when told to, and counts it", async () => {
      const rules = [`/ipfs/${cids[1]}/a*`, `!/ipfs/${cids[1]}`, "/ipns/example.com", "bafkqaaa"];
      rules.push(`//${base58btc.baseEncode(Digest.create(0x1e, sha256("blake3")).bytes)}`);
      for (const rule of rules) {
        const message = await operator.refused(400, "POST", "/v1/denied/file", { body: `${cids[0]}\n${rule}` });
        expect(message).to.match(/^Line 2: .*not supported/);
      }
      const { added, skipped } = await load([cids[0], ...rules].join("\n"), "?skipUnsupported=true");
      expect([added, skipped.total]).to.deep.equal([1, rules.length]);
      expect(skipped.items[2]).to.match(/^Line 4: .*names/);
    });
  });
});
