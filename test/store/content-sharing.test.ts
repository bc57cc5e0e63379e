import { cpSync, existsSync, mkdirSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { openBackend } from "../../store/content/backend.ts";
import { MARKER } from "../../store/content/marker.ts";
import { connectDatabase } from "../../store/database.ts";
import { inTurns } from "../../store/turns.ts";
import { freshDatabase } from "../support/database.ts";
import { rejection, scratchFolder, testLog, until } from "../support/helpers.ts";
import { describeBackends, newDirectory, storeOn, uploadTo } from "./backends.ts";
import { addOrder, sweep } from "./garbage-support.ts";
import { carOf, cidsOf, collect, dagOf, sampleDag } from "./support.ts";

const dag = sampleDag(3, 1000, "marked");
const expectWhole = async (store, whole = dag) =>
  expect((await collect(store.readCar(whole.root))).equals(carOf(whole))).to.equal(true);

describeBackends("a store that nodes share", (newPlace) => {
  let node;
  beforeEach(async () => (node = await storeOn(await newPlace())));
  afterEach(() => node.close());

  it("is the only one that its site takes, until it is declared lost", async () => {
    await node.upload(dag);
    const { settings: changes } = await newPlace();
    const refusal = await rejection(node.open({ changes }));
    expect([refusal.code, refusal.message]).to.match(/^wrong-store,.*not the one that holds the blocks of site "main"/);
    const forgetful = node.open({ changes: { contentStore: undefined }, dir: scratchFolder() });
    expect((await rejection(forgetful)).code).to.equal("wrong-store");
    expect((await rejection(node.open({ changes: { site: "eu" } }))).message).to.contain('belongs to site "main"');
    const other = await freshDatabase();
    const stranger = await rejection(openBackend(other.db, node.settings, node.dataDir, testLog)).finally(other.close);
    expect(stranger.message).to.contain("belongs to another database");
    await expectWhole(node.store);

    const contentStoreReplaces = /set to (\S+)\.$/.exec(refusal.message)[1];
    const replaced = await node.open({ changes: { ...changes, contentStoreReplaces } });
    expect((await rejection(replaced.getBlock(dag.root))).code).to.equal("damaged-copy");
    await uploadTo(replaced, dag);
    await expectWhole(replaced);
    // A node that still runs on the old store must not take the new files for lost, nor a setting left in place undo this.
    expect((await rejection(node.store.getBlock(dag.root))).code).to.equal("store-unavailable");
    expect((await rejection(node.open({ changes: { contentStoreReplaces } }))).code).to.equal("wrong-store");
    await expectWhole(replaced);
  });

  it("loses no block, and takes none, while it is away", async () => {
    await node.upload(dag);
    const all = [...(await node.contents()), [MARKER, await node.raw.read(MARKER, 0, 1000)]];
    for (const [name] of all) await node.raw.remove(name);
    for (const use of [() => node.store.getBlock(dag.root), () => node.upload(sampleDag(1, 10, "new"))]) {
      expect((await rejection(use())).code).to.equal("store-unavailable");
    }
    expect(await node.begun()).to.deep.equal([]);
    for (const [name, bytes] of all) await node.overwrite(name, bytes);
    await expectWhole(node.store);
  });

  it("is adopted from before there were markers only where its files are", async () => {
    await node.upload(dag);
    await node.raw.remove(MARKER);
    await node.db.deleteFrom("contentStores").execute();
    expect((await rejection(node.open({ changes: (await newPlace()).settings }))).code).to.equal("wrong-store");
    for (const store of await Promise.all([node.open(), node.open()])) await expectWhole(store);
  });

  it("stays whole for a reader while two nodes collect garbage at once", async () => {
    const garbage = sampleDag(40, 5000, "garbage");
    const kept = dagOf(garbage.blocks.filter((_, index) => index % 8 === 1));
    await node.upload(garbage);
    await addOrder(node.db, await node.upload(kept));
    const others = await Promise.all(["second", "third"].map((home) => node.open({ home })));
    let isOver = false;
    const sweeps = Promise.all(others.map((store) => sweep({ db: node.db, store }))).finally(() => (isOver = true));
    while (!isOver) await expectWhole(node.store, kept);
    await sweeps;
    await sweep(node);
    expect(await node.blocksOnDisk()).to.deep.equal(cidsOf(kept.blocks));
    await expectWhole(node.store, kept);
  });

  it("lets a writer that was taken for dead neither keep its file nor leave it behind", async () => {
    const file = await node.store.loose.create();
    await node.open({ home: "other", silenceMs: 0 });
    await file.append(Buffer.from("late"));
    await file.sync();
    expect((await rejection(file.keep(node.db))).code).to.equal("write-discarded");
    await file[Symbol.asyncDispose]();
    expect(await node.traces()).to.deep.equal([]);
  });
});

describe("the folder of blocks in a data directory", () => {
  let node, folder;
  beforeEach(async () => {
    node = await storeOn({ settings: { databaseUrl: "postgres://shared" }, unlisted: async () => [] });
    folder = join(node.dataDir, "blocks");
    await node.upload(dag);
  });
  afterEach(() => node.close());

  it("is made anew when the operator deletes it, whether or not the node runs", async () => {
    for (const reach of [async () => node.store, node.open]) {
      rmSync(folder, { recursive: true });
      const store = await reach();
      expect((await rejection(store.getBlock(dag.root))).code).to.equal("damaged-copy");
      await uploadTo(store, dag);
      await expectWhole(store);
    }
  });

  it("is not taken for deleted as an empty mount point, as a link to nowhere, or after a move", async () => {
    const away = join(scratchFolder(), "away");
    cpSync(folder, away, { recursive: true });
    for (const standIn of [mkdirSync, (path) => symlinkSync(`${away}.unmounted`, path)]) {
      rmSync(folder, { recursive: true });
      standIn(folder);
      expect((await rejection(node.store.getBlock(dag.root))).code).to.equal("store-unavailable");
      expect((await rejection(node.open())).code).to.equal("wrong-store");
    }
    renameSync(folder, `${folder}.link`);
    await expectWhole(await node.open({ changes: { contentStore: away } }));
    expect((await rejection(node.open())).code).to.equal("wrong-store");
    expect(existsSync(folder)).to.equal(false);
  });
});

describe("what processes hold in the database", () => {
  let node, second;
  before(async () => {
    node = await storeOn(await newDirectory());
    second = connectDatabase(node.url, testLog);
  });
  after(() => second.destroy().then(node.close));

  it("is renewed for a file while it is open, and left alone by another site", async () => {
    await using file = await (await node.open({ silenceMs: 200 })).loose.create();
    const [{ renewedAt }] = await node.unsealed();
    await until("it is renewed", async () => (await node.unsealed())[0].renewedAt > renewedAt);
    await node.open({ changes: { ...(await newDirectory()).settings, site: "eu" }, silenceMs: 0 });
    expect((await node.unsealed()).map(({ name }) => name)).to.deep.equal([file.name]);
  });

  it("gives a subject to one at a time, and more subjects than there are connections", async () => {
    const busy = new Set();
    const everyone = Promise.withResolvers();
    await Promise.all(
      Array.from({ length: 40 }, (_, index) =>
        inTurns(
          index % 2 ? node.db : second,
          [`a${index >> 1}`, `b${index >> 1}`].sort(() => (index % 2) - 0.5),
          async () => {
            expect(busy.has(index >> 1)).to.equal(false);
            if (busy.add(index >> 1).size === 20) everyone.resolve(undefined);
            await everyone.promise;
            await node.unsealed();
            busy.delete(index >> 1);
          },
        ),
      ),
    );
  });

  it("takes a turn from a silent holder, whose writes then fail", async () => {
    const rename = (db, name) => db.updateTable("projects").set({ name }).execute();
    const [paused, takenOver] = [Promise.withResolvers(), Promise.withResolvers()];
    const first = inTurns(node.db, ["name"], async () => {
      paused.resolve(undefined);
      await takenOver.promise;
      await rename(node.db, "stale");
    });
    await paused.promise;
    await inTurns(second, ["name"], () => rename(second, "fresh"), 100);
    takenOver.resolve(undefined);
    expect((await rejection(first)).code).to.equal("write-discarded");
    expect(await second.selectFrom("projects").select("name").execute()).to.deep.equal([{ name: "fresh" }]);
  });
});
