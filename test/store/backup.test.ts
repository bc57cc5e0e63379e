import { cpSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { Migrator, sql } from "kysely";
import { takeBackup } from "../../store/backup/backup.ts";
import { reachEmbeddedDatabase } from "../../store/backup/reach.ts";
import { restoreBackup } from "../../store/backup/restore.ts";
import { openPlace } from "../../store/content/backend.ts";
import { offloadPieces, shedBlocks } from "../../store/content/offload.ts";
import { openContentStore } from "../../store/content/store.ts";
import { connectDatabase } from "../../store/database.ts";
import { countMigrations, loadMigrations } from "../../store/migrate.ts";
import { emptyDatabase } from "../support/database.ts";
import { quickFolder, rejection, testLog as log } from "../support/helpers.ts";
import { carOf, collect, freshStore, sampleDag } from "./support.ts";

const { signal } = new AbortController();
const filesIn = (dir) =>
  readdirSync(dir, { recursive: true })
    .map((name) => join(dir, name))
    .filter((path) => statSync(path).isFile());
const carsIn = (dir) => filesIn(dir).filter((path) => path.endsWith(".car"));
const manifestIn = (folder) => JSON.parse(readFileSync(join(folder, "backup.json"), "utf8"));

describe("a backup", () => {
  const dags = ["one", "two", "three", "four"].map((seed) => sampleDag(2, 5000, seed));
  const [dir, folder] = [quickFolder(), quickFolder()];
  let node, place, parts;

  before(async () => {
    node = await freshStore();
    place = await openPlace({ contentStore: node.dir }, dir);
    const files = { "claim.json": '{"command":"serve"}', token: "t", "peer-key": "p", "config.yaml": "private_key: k" };
    for (const [name, text] of Object.entries(files)) writeFileSync(join(dir, name), text);
    await node.upload(dags[0]);
    await backUp();
  });
  after(() => node.close());
  beforeEach(() => (parts = new AsyncDisposableStack()));
  afterEach(() => parts.disposeAsync());

  const backUp = (options = {}) => takeBackup({ dir, databaseUrl: node.url, place, folder, signal, ...options });
  const connect = (url) => parts.adopt(connectDatabase(url, log), (db) => db.destroy());

  async function restore({ dir = quickFolder(), contentStore, ...options } = {} as any) {
    const databaseUrl = "databaseUrl" in options ? options.databaseUrl : await emptyDatabase();
    const place = await openPlace({ contentStore }, dir);
    const result = await restoreBackup({ folder, dir, databaseUrl, place, withContent: true, log, signal, ...options });
    const db = connect(databaseUrl ?? (await reachEmbeddedDatabase(parts, dir, log)));
    const store = await openContentStore({ db, dir: place.name, log });
    parts.defer(() => store.close());
    return { ...result, dir, db, store, read: ({ root }) => collect(store.readCar(root)) };
  }

  function altered(change) {
    const copy = quickFolder();
    cpSync(folder, copy, { recursive: true });
    const manifest = manifestIn(copy);
    change(manifest, copy);
    if (existsSync(join(copy, "backup.json"))) writeFileSync(join(copy, "backup.json"), JSON.stringify(manifest));
    return copy;
  }

  it("restores every row, key, trigger and sequence into the embedded database, after an interrupted attempt", async () => {
    await sql`insert into leases (name, holder, held_until) values ('a', gen_random_uuid(), now())`.execute(node.db);
    await backUp();
    const [target, stop] = [quickFolder(), new AbortController()];
    const options = { dir: target, databaseUrl: undefined };
    await rejection(
      restore({ ...options, signal: stop.signal, onBytes: () => (stop.abort(), stop.signal.throwIfAborted()) }),
    );
    expect(readFileSync(join(target, "claim.json"), "utf8")).to.include("restore");

    const { db, read } = await restore(options);
    expect(await read(dags[0])).to.deep.equal(carOf(dags[0]));
    const queries = [
      ...manifestIn(folder).tables.flatMap(({ name }) =>
        /^(restores|content_stores)$/.test(name) ? [] : `table ${name}`,
      ),
      "select conname, convalidated from pg_constraint where connamespace = 'public'::regnamespace",
      "select tgname, tgenabled from pg_trigger where not tgisinternal",
      "select nextval(pg_get_serial_sequence('pieces', 'id'))",
    ];
    for (const query of queries) {
      const [found, wanted] = await Promise.all([db, node.db].map((each) => sql.raw(query).execute(each)));
      expect(found.rows, query).to.have.deep.members(wanted.rows);
    }
    expect((await sql`table leases`.execute(db)).rows).to.be.empty;
    expect(readFileSync(join(target, "token"), "utf8")).to.equal("t");
    for (const path of [...filesIn(join(folder, manifestIn(folder).snapshot)), join(target, "token")]) {
      expect(statSync(path).mode & 0o077, path).to.equal(0);
      expect(path).to.not.include("config.yaml");
    }
  });

  it("copies only new files, and leaves the earlier backup whole if it is interrupted", async () => {
    await node.upload(dags[1]);
    const [earlier, stop] = [manifestIn(folder), new AbortController()];
    await rejection(backUp({ signal: stop.signal, onBytes: () => stop.abort() }));
    expect(manifestIn(folder)).to.deep.equal(earlier);
    expect(await restore()).to.deep.include({ damagedFiles: 0, createdAt: earlier.createdAt });

    await node.upload(dags[2]);
    const { content } = await backUp();
    expect(content.files).to.equal(3);
    expect(content.copiedBytes).to.be.within(10_000, content.bytes - 10_000);
    expect((await backUp()).content.copiedBytes).to.equal(0);
    expect(readdirSync(folder).filter((name) => name.startsWith("snapshot"))).to.have.length(1);
  });

  it("starts over when the collector removes a file of its snapshot, and drops files that are gone", async () => {
    const { pieces } = await node.upload(dags[3]);
    let looks = 0;
    // Unreadable before the snapshot, and collected just after it.
    async function sizeOf(name) {
      if (++looks === 1) return 0;
      await offloadPieces(node.db, [1, pieces[0].id]);
      await Array.fromAsync(shedBlocks(node.db));
      await Array.fromAsync(node.store.tidy({ keepSpoiltMs: 0 }));
      return place.files.sizeOf(name);
    }
    const { content, damagedFiles } = await backUp({ place: { ...place, files: { ...place.files, sizeOf } } });
    expect({ looks, damagedFiles, files: content.files }).to.deep.equal({ looks: 2, damagedFiles: 0, files: 2 });
    expect(carsIn(folder)).to.have.length(2);
    expect(await (await restore()).store.isOffloaded([pieces[0].id])).to.equal(true);
  });

  it("restores beside a store that has outlived the database, and keeps what is newer", async () => {
    const contentStore = quickFolder();
    await node.upload(sampleDag(1, 100, "newer"));
    cpSync(node.dir, contentStore, { recursive: true });
    const { read } = await restore({ contentStore, withContent: false });
    expect(await read(dags[1])).to.deep.equal(carOf(dags[1]));
    expect(carsIn(contentStore)).to.have.length(3);
  });

  it("forgets uploads whose parts were in the data directory, and leaves a file that was being written", async () => {
    await sql`
      insert into uploads (id, project_id, name, terms, car, metadata, length, received, expires_at)
      select id, 1, id, '{}', false, '', 2, 1, now() + interval '1 day' from unnest(array['own', 'shared.part']) as id;
      insert into upload_parts select id, 0, 1, id from uploads;
      insert into block_files (name, state) values ('zz.car', 'writing')
    `.execute(node.db);
    const [other, contentStore] = [quickFolder(), quickFolder()];
    await backUp({ folder: other });
    await sql`delete from uploads; delete from block_files where name = 'zz.car'`.execute(node.db);
    const finished = join(contentStore, "zz", "zz.car");
    cpSync(node.files()[0], finished);
    const { db } = await restore({ folder: other, contentStore });
    expect((await sql`select id from uploads`.execute(db)).rows).to.deep.equal([{ id: "shared.part" }]);
    expect(existsSync(finished)).to.equal(true);
  });

  it("tells of content files that are damaged, in the backup or in the store", async () => {
    const spoilt = altered((_, copy) => writeFileSync(carsIn(copy)[0], "x", { flag: "r+" }));
    expect((await restore({ folder: spoilt })).damagedFiles).to.equal(1);
    rmSync(node.files()[0]);
    expect((await backUp({ folder: quickFolder() })).damagedFiles).to.equal(1);
  });

  it("by an older release is migrated", async () => {
    const [databaseUrl, old] = [await emptyDatabase(), quickFolder()];
    const released = Object.entries(await loadMigrations()).filter(([name]) => name < "027");
    const db = connect(databaseUrl);
    await new Migrator({ db, provider: { getMigrations: async () => Object.fromEntries(released) } }).migrateToLatest();
    await sql`insert into projects (name) values ('old')`.execute(db);
    await backUp({ databaseUrl, folder: old });
    const restored = await restore({ folder: old });
    expect((await countMigrations(restored.db)).pending).to.equal(0);
    expect(await restored.db.selectFrom("projects").select("name").execute()).to.deep.include({ name: "old" });
  });

  it("is refused if it is newer, unfinished or damaged, and so is a target that is not empty", async () => {
    const [untouched, databaseUrl] = [quickFolder(), await emptyDatabase()];
    const spoil = ({ snapshot, tables }, copy) => writeFileSync(join(copy, snapshot, tables[0].path), "x");
    for (const [code, options] of [
      ["newer-backup", { folder: altered((manifest) => manifest.format++) }],
      ["newer-backup", { folder: altered(({ migrations }) => migrations.push("999-later")) }],
      ["no-backup", { folder: altered((_, copy) => rmSync(join(copy, "backup.json"))) }],
      ["damaged-backup", { folder: altered(spoil) }],
      ["damaged-backup", { folder: altered(({ nodeFiles }) => (nodeFiles[0].path = "node/../../token")) }],
      ["not-empty", { databaseUrl: node.url }],
      ["not-empty", { dir }],
    ]) {
      expect((await rejection(restore({ dir: untouched, databaseUrl, ...options }))).code).to.equal(code);
    }
    expect(readdirSync(untouched)).to.be.empty;
  });

  it("refuses a folder with other things in it, another node's backup, and a store that is not mounted", async () => {
    expect((await rejection(backUp({ folder: dir }))).code).to.equal("not-empty");
    expect((await rejection(backUp({ dir: quickFolder() }))).message).to.match(/another node/);
    expect((await rejection(backUp({ place: await openPlace({}, quickFolder()) }))).code).to.equal("wrong-store");
  });
});
