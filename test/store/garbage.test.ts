import { readFileSync, statSync, writeFileSync } from "node:fs";
import { expect } from "chai";
import { sql } from "kysely";
import { pieceCidV2 } from "../../formats/piece.ts";
import { deleteDroppedBlocks, dropIfUnneeded, findOverdue } from "../../oracle/garbage/pieces.ts";
import { finishPin } from "../../oracle/pin/finish.ts";
import { holdPieces } from "../../store/content/holds.ts";
import { keyOf } from "../../store/content/keys.ts";
import { openContentStore } from "../../store/content/store.ts";
import { rejection, testLog, until } from "../support/helpers.ts";
import { addAggregate, addHeld, addOrder, deleteBlocks, drop, sweep, TERMS, tidy } from "./garbage-support.ts";
import { carOf, cidsOf, collect, dagOf, freshStore, MiB, runScript, sampleDag, SHARD_SIZE } from "./support.ts";

describe("garbage in the content store", () => {
  let node, db, store;
  beforeEach(async () => ({ db, store } = node = await freshStore()));
  afterEach(() => node.close());

  const diskBytes = () => node.files().reduce((sum, file) => sum + statSync(file).size, 0);
  const expectWhole = async (dag) => expect((await collect(store.readCar(dag.root))).equals(carOf(dag))).to.equal(true);
  const damagedPieces = () => db.selectFrom("pieces").select("id").where("damaged", "=", true).execute();
  const readAll = ({ id, payloadSize }) => store.readPiece(id, { start: 0, end: payloadSize });

  /** Content that nothing needs, and held content that has its first leaves. */
  async function garbageSharing(leaves, shared, length = 10_000) {
    const garbage = sampleDag(leaves, length);
    const kept = dagOf(garbage.blocks.slice(0, shared));
    await node.upload(garbage);
    await addHeld(db, await node.upload(kept));
    return { garbage, kept };
  }

  async function writerWith(dag) {
    const writer = store.createWriter();
    for (const block of dag.blocks) await writer.put(block);
    await Array.fromAsync(writer.read([]));
    return writer;
  }
  const finish = (writer, { root }) => finishPin(writer, root, { shardSize: SHARD_SIZE, isLeaf: () => false });

  it("leaves no trace of content that nothing needs, however many batches that takes", async () => {
    await node.upload(sampleDag(4100, 8));
    for (let index = 0; index < 5; index++) await node.upload(sampleDag(1, 10, `small ${index}`));
    const bytes = diskBytes();
    expect(await sweep(node)).to.deep.equal({ pieces: 6, blocks: 4111, bytes });
    expect(await node.traces()).to.deep.equal([]);
  });

  it("keeps shared blocks, and rewrites their file only once it is mostly dead", async () => {
    const { garbage, kept } = await garbageSharing(10, 2);
    const half = await addHeld(db, await node.upload(dagOf(garbage.blocks.slice(0, 7))), { state: "ended" });
    const [files, bytes] = [node.files(), diskBytes()];
    expect(await sweep(node)).to.deep.equal({ pieces: 1, blocks: 4, bytes: 0 });
    expect(node.files()).to.deep.equal(files);

    await db.deleteFrom("contents").where("id", "=", half.id).execute();
    expect(await sweep(node)).to.deep.equal({ pieces: 1, blocks: 6, bytes: bytes - diskBytes() });
    expect(await node.blocksOnDisk()).to.deep.equal(cidsOf(kept.blocks));
    await expectWhole(kept);
  });

  it("keeps the row of a piece that an aggregate names, and makes it whole at an upload or a refill", async () => {
    const dag = sampleDag(3, 1000);
    const [piece] = (await node.upload(dag)).pieces;
    await addAggregate(db, [piece]);
    async function refill() {
      await using writer = await writerWith(dag);
      await writer.restore(
        piece,
        dag.blocks.map(({ cid }) => keyOf(cid.bytes)),
      );
    }
    for (const mend of [refill, () => node.upload(dag)]) {
      expect(await sweep(node)).to.include({ pieces: 1, blocks: 4 });
      expect([node.files(), await damagedPieces()]).to.deep.equal([[], [{ id: piece.id }]]);
      expect(await store.scrub(piece)).to.equal(false);
      await rejection(collect(readAll(piece)));
      await mend();
      expect(await damagedPieces()).to.deep.equal([]);
      expect(await collect(readAll(piece))).to.deep.equal(carOf(dag));
    }
    await expectWhole(dag);
  });

  it("never takes the shards that are left for the whole content", async () => {
    const dag = sampleDag(8, MiB);
    const { pieces } = await node.upload(dag);
    expect(pieces).to.have.length(2);
    await addAggregate(db, pieces);
    await addOrder(db, { root: pieceCidV2(pieces[0]), pieces: [pieces[0]] });
    expect((await sweep(node)).pieces).to.equal(1);
    expect(await store.scrub(pieces[0])).to.equal(true);
    expect(await store.shardsOf(dag.root, SHARD_SIZE)).to.equal(undefined);

    await node.upload(dag, { shardSize: 2 * SHARD_SIZE });
    expect(await damagedPieces()).to.deep.equal([{ id: pieces[1].id }]);
    await expectWhole(dag);
  });

  it("takes back a piece whose blocks are half deleted, and serves none of it meanwhile", async () => {
    const dag = sampleDag(4100, 8);
    const [piece] = (await node.upload(dag)).pieces;
    await drop(node);
    expect((await deleteDroppedBlocks(db).next()).value).to.equal(4000);
    expect((await rejection(collect(readAll(piece)))).code).to.equal("write-discarded");
    await addHeld(db, await node.upload(dag));
    expect(await sweep(node)).to.include({ pieces: 0, blocks: 0 });
    await expectWhole(dag);
    expect(await node.blocksOnDisk()).to.deep.equal(cidsOf(dag.blocks));
  });

  it("refuses to hold pieces that were dropped after their pin", async () => {
    const { pieces, root } = await node.upload(sampleDag(1, 10));
    for (const step of [drop, deleteBlocks]) {
      await step(node);
      const error = await rejection(db.transaction().execute((trx) => holdPieces(trx, pieces, root)));
      expect(error.code).to.equal("write-discarded");
    }
  });

  it("waits for a hold that is under way, and then sees its need", async () => {
    const dag = sampleDag(1, 10);
    const pinned = await node.upload(dag);
    const trx = await db.startTransaction().execute();
    await holdPieces(trx, pinned.pieces, pinned.root);
    await addHeld(trx, pinned);
    const [overdue] = await Array.fromAsync(findOverdue(db, TERMS));
    expect(overdue).to.have.length(1);
    const dropping = dropIfUnneeded(db, overdue, TERMS);
    await until("it waits", async () => (await sql`select from pg_locks where not granted`.execute(db)).rows.length);
    await trx.commit().execute();
    expect(await dropping).to.equal(0);
    await expectWhole(dag);
  });

  it("fails a write cleanly whose duplicates were collected, whenever it finds out", async () => {
    const dag = sampleDag(3, 1000);
    for (const isTidied of [false, true]) {
      await node.upload(dag);
      await using writer = await writerWith(dag);
      await (isTidied ? sweep(node) : drop(node).then(() => deleteBlocks(node)));
      expect((await rejection(finish(writer, dag))).code).to.equal("write-discarded");
      await tidy(node);
      expect(await node.traces()).to.deep.equal([]);
    }
  });

  it("lets a reader and a writer go on when their blocks move", async () => {
    const { kept } = await garbageSharing(15, 7, MiB);
    const reading = store.readCar(kept.root)[Symbol.asyncIterator]();
    const first = await reading.next();
    const reversed = dagOf(kept.blocks.slice(0, -1).reverse());
    await using writer = await writerWith(reversed);
    expect((await sweep(node)).bytes).to.be.above(8 * MiB);

    expect(Buffer.concat([first.value, await collect(reading)]).equals(carOf(kept))).to.equal(true);
    await finish(writer, reversed);
    await expectWhole(reversed);
    expect(await damagedPieces()).to.deep.equal([]);
  });

  it("copies no damaged block, and leaves its file for a while", async () => {
    const { kept } = await garbageSharing(10, 2);
    const file = node.files().find((name) => readFileSync(name).includes(kept.blocks[0].bytes));
    const bytes = readFileSync(file);
    bytes[bytes.indexOf(kept.blocks[0].bytes)] ^= 1;
    writeFileSync(file, bytes);
    await sweep(node);
    expect(await damagedPieces()).to.have.length(1);
    expect(node.files()).to.include(file);

    await node.upload(kept);
    await tidy(node, 0);
    expect(await node.blocksOnDisk()).to.deep.equal(cidsOf(kept.blocks));
    await expectWhole(kept);
  });

  it("loses nothing and leaves nothing when it is killed within each step", async () => {
    const { kept } = await garbageSharing(10, 2);
    const script = `
      import { openContentStore } from "./store/content/store.ts";
      import { connectDatabase } from "./store/database.ts";
      import { sweep } from "./test/store/garbage-support.ts";
      import { testLog as log } from "./test/support/helpers.ts";
      const db = connectDatabase(process.env.DATABASE, log);
      await sweep({ db, store: await openContentStore({ db, dir: process.env.DIR, log }) });`;
    // Dropping the piece, deleting its blocks, turning the index to the new file, and forgetting the old one.
    const steps = ["delete on shards", "delete on blocks", "update on blocks", "delete on block_files"];
    await sql`create function stall() returns trigger language plpgsql as
      'begin perform pg_advisory_xact_lock(1); return old; end'`.execute(db);
    for (const step of steps) {
      await sql.raw(`create trigger stall before ${step} for each row execute function stall()`).execute(db);
      await db.transaction().execute(async (trx) => {
        await sql`select pg_advisory_xact_lock(1)`.execute(trx);
        const collector = runScript(script, { env: { DATABASE: node.url, DIR: node.dir } });
        const waiting = sql`select pid from pg_locks where not granted and objid = 1`;
        const { pid } = await until(step, async () => (await waiting.execute(db)).rows[0]).finally(collector.kill);
        await sql`select pg_terminate_backend(${pid}, 10000)`.execute(db);
      });
      await sql.raw(`drop trigger stall on ${step.split(" ").at(-1)}`).execute(db);
      await expectWhole(kept);
    }
    await sweep({ db, store: await openContentStore({ db, dir: node.dir, log: testLog }) });
    expect(await node.blocksOnDisk()).to.deep.equal(cidsOf(kept.blocks));
    expect(await db.selectFrom("blockFiles").select("id").execute()).to.have.length(node.files().length);
    expect(await damagedPieces()).to.deep.equal([]);
  });
});
