import {
  existsSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { checkOptions } from "../../client/check-schemas.ts";
import { describeCheck, listFindings, startCheck, stopCheck } from "../../oracle/check/records.ts";
import { checkStage } from "../../oracle/check/stage.ts";
import { offloadPieces, shedBlocks } from "../../store/content/offload.ts";
import { rejection, testLog } from "../support/helpers.ts";
import { freshStore, isIndexed, rawBlock, sampleDag } from "./support.ts";

// Mending needs providers, and is tested with a restored node in the pipeline suite.
describe("a check", () => {
  let node, db;
  beforeEach(async () => ({ db } = node = await freshStore()));
  afterEach(() => node.close());

  /** Runs it up to where it would ask providers. */
  async function check(options = {}, store = node.store) {
    const id = await startCheck(db, "main", checkOptions.parse(options));
    const stage = checkStage({ db, store, node: { site: "main" }, settings: { retryDelayMs: 0 }, log: testLog });
    while (!(await stage.run(id, new AbortController().signal)).done) {
      if ((await describeCheck(db, id)).phase === "mending") await stopCheck(db, "main");
    }
    const findings = await listFindings(db, id, 0, 100);
    const subjects = (kind) => findings.flatMap((finding) => (finding.kind === kind ? finding.subject : []));
    return { ...(await describeCheck(db, id)), findings, subjects };
  }

  async function add(seed) {
    const [dag, before] = [sampleDag(3, 1000, seed), node.files()];
    await node.upload(dag);
    const path = node.files().find((file) => !before.includes(file));
    return { ...dag, cid: String(dag.root), path, name: path.split("/").at(-1) };
  }
  const damaged = async () =>
    (await db.selectFrom("pieces").selectAll().where("damaged", "=", true).execute()).map((row) => row.contentRoot);

  it("finds each kind of damage, corruption only when deep, and changes nothing while it only looks", async () => {
    const [missing, short, corrupt, unindexed] = [await add(1), await add(2), await add(3), await add(4)];
    await add("sound");
    rmSync(missing.path);
    truncateSync(short.path, 1500);
    const bytes = readFileSync(corrupt.path);
    bytes[500] ^= 1;
    writeFileSync(corrupt.path, bytes);
    await db.deleteFrom("blocks").where("multihash", "=", unindexed.root.multihash.bytes).execute();
    const before = await node.traces();

    const quick = await check({ dryRun: true });
    expect(quick).to.include({ state: "done", files: 5, pieces: 5, hashedBytes: 0, left: 5 });
    expect(quick.subjects("missing-file")).to.deep.equal([missing.name]);
    expect(quick.subjects("short-file")).to.deep.equal([short.name]);
    expect(quick.subjects("damaged-content")).to.deep.equal([missing.cid, short.cid, unindexed.cid]);
    expect((await check({ dryRun: true, deep: true })).subjects("corrupt-file")).to.deep.equal([corrupt.name]);
    expect(await node.traces()).to.deep.equal(before);

    const all = [missing.cid, short.cid, corrupt.cid, unindexed.cid];
    expect((await check({ deep: true })).subjects("damaged-content")).to.have.members(all);
    expect(await damaged()).to.have.members(all);
    const kept = await Promise.all(corrupt.blocks.map(({ cid }) => isIndexed(node.db, cid)));
    expect(kept.filter(Boolean)).to.have.length(3);
    expect((await check({ dryRun: true })).findings.map(({ subject }) => subject)).to.have.members(all);
  });

  it("takes neither offloaded content, another site's files nor a write under way for damage", async () => {
    const [, abroad] = [await add("offloaded"), await add("abroad")];
    await offloadPieces(db, [1]);
    await Array.fromAsync(shedBlocks(db));
    await db.updateTable("blockFiles").set({ site: "far" }).where("name", "=", abroad.name).execute();
    rmSync(abroad.path);
    await using writer = node.store.createWriter();
    const block = rawBlock(100, "under way");
    await writer.put(block);
    await Array.fromAsync(writer.read([block.cid]));
    for (const path of node.files()) utimesSync(path, 0, 0);

    expect(await check({ deep: true, removeStrays: true })).to.deep.include({ findings: [], filesElsewhere: 1 });
    expect(node.files()).to.have.length(2);
  });

  it("takes no file that the collector removes meanwhile for lost", async () => {
    const { name } = await add("collected");
    async function sizeOf(asked) {
      await db.transaction().execute((trx) => offloadPieces(trx, [1]));
      await Array.fromAsync(shedBlocks(db));
      await Array.fromAsync(node.store.tidy({ keepSpoiltMs: 0 }));
      expect(asked).to.equal(name);
      return node.store.files.sizeOf(asked);
    }
    expect(await check({}, { files: { ...node.store.files, sizeOf } })).to.deep.include({ files: 1, findings: [] });
  });

  it("reports stray files, and removes only old ones, when told", async () => {
    await add("known");
    mkdirSync(join(node.dir, "zz"));
    const [old, young] = ["zz1.car", "zz2.car"].map((name) => join(node.dir, "zz", name));
    for (const path of [old, young]) writeFileSync(path, "stray");
    utimesSync(old, 0, 0);
    expect((await check()).subjects("stray-file")).to.have.members(["zz1.car", "zz2.car"]);
    expect(existsSync(old)).to.equal(true);
    expect((await check({ removeStrays: true })).left).to.equal(1);
    expect([old, young].map(existsSync)).to.deep.equal([false, true]);
  });

  it("removes no stray file while content is damaged, since it may be the only copy", async () => {
    const { path } = await add("moved");
    const moved = path.replace(".car", "0.car");
    renameSync(path, moved);
    utimesSync(moved, 0, 0);
    for (const run of ["finds the damage", "knows of it"]) {
      expect((await check({ removeStrays: true })).subjects("stray-file"), run).to.have.length(1);
    }
    expect(existsSync(moved)).to.equal(true);
  });

  it("fails, and forgets nothing, if the store is not there", async () => {
    const { root } = await add("away");
    renameSync(node.dir, `${node.dir}.away`);
    const { state, error, findings } = await check();
    expect({ state, findings }).to.deep.equal({ state: "failed", findings: [] });
    expect(error).to.match(/unavailable/);
    renameSync(`${node.dir}.away`, node.dir);
    expect(await node.store.getBlock(root)).to.be.ok;
  });

  it("is joined by the same options, and refuses others", async () => {
    const start = (options) => startCheck(db, "main", checkOptions.parse(options));
    expect(await start({ deep: true })).to.equal(await start({ deep: true }));
    expect((await rejection(start({}))).code).to.equal("conflict");
    expect((await rejection(start({ dryRun: true, removeStrays: true }))).code).to.equal("invalid-argument");
  });
});
