import { writeFileSync } from "node:fs";
import { expect } from "chai";
import { localNeeds, wantedAmong } from "../../oracle/offload/needs.ts";
import { coverOf } from "../../oracle/offload/copies.ts";
import { openOffload } from "../../oracle/offload/records.ts";
import { surveyContent } from "../../oracle/offload/survey.ts";
import { ingestBlocks } from "../../oracle/pin/ingest.ts";
import { whereabouts } from "../../oracle/status.ts";
import { lockForRemoval } from "../../store/content/block-index.ts";
import { offloadPieces, reclaimPieces, shedBlocks } from "../../store/content/offload.ts";
import { rejection } from "../support/helpers.ts";
import { addAggregate, addDeal, addHeld, addOrder, insert, sweep, TERMS, tidy } from "./garbage-support.ts";
import { carOf, cidsOf, collect, dagOf, freshStore, rawBlock, sampleDag, SHARD_SIZE } from "./support.ts";

const AWAY = { local: false, offloaded: true };
const HERE = { local: true, offloaded: false };

describe("offloaded pieces in the store", () => {
  let node, db;
  before(async () => ({ db } = node = await freshStore()));
  afterEach(async () => {
    await db.deleteFrom("contents").execute();
    await db.updateTable("orders").set({ state: "ended" }).execute();
    await sweep(node);
    expect(await node.traces(), "what is left after removal").to.deep.equal([]);
    expect(await db.selectFrom("offloads").selectAll().execute()).to.deep.equal([]);
  });
  after(() => node.close());

  async function held(dag) {
    const pinned = await node.upload(dag);
    await addHeld(db, pinned);
    return pinned;
  }
  const mark = ({ root, pieces }) =>
    db.transaction().execute(async (trx) => {
      await lockForRemoval(trx);
      await openOffload(trx, root);
      await offloadPieces(
        trx,
        pieces.map(({ id }) => id),
      );
    });
  const free = () => Array.fromAsync(shedBlocks(db)).then(() => tidy(node));
  const offload = (pinned) => mark(pinned).then(free);
  const placeOf = ({ root }) => whereabouts(db, String(root));

  it("lose even a few blocks from a file that is mostly alive, and the rest when the last sharer goes", async () => {
    const shared = rawBlock(100_000, "shared");
    const [first, second] = [dagOf([shared, rawBlock(10, "first")]), dagOf([shared, rawBlock(10, "second")])];
    const pinned = [await held(first), await held(second)];
    await offload(pinned[0]);
    expect(await node.blocksOnDisk()).to.deep.equal(cidsOf(second.blocks));
    expect(await collect(node.store.readCar(second.root))).to.deep.equal(carOf(second));
    await offload(pinned[1]);
    expect(node.files()).to.deep.equal([]);
    expect(await sweep(node)).to.include({ pieces: 0 });
  });

  it("are not damaged by a read, nor by damage to a block that they shared", async () => {
    const dag = sampleDag(2, 100, "read");
    const sharer = dagOf([dag.blocks[0]]);
    await offload((await Promise.all([held(dag), held(sharer)]))[0]);
    expect((await rejection(collect(node.store.readCar(dag.root)))).code).to.equal("write-discarded");
    for (const file of node.files()) writeFileSync(file, "spoilt");
    expect((await rejection(collect(node.store.readCar(sharer.root)))).code).to.equal("damaged-copy");
    expect(await placeOf(dag)).to.deep.equal(AWAY);
    await db.updateTable("blockFiles").set({ spoiltAt: null }).execute();
  });

  it("keep their blocks if an upload comes between two batches", async () => {
    const dag = sampleDag(4100, 8, "many");
    await mark(await held(dag));
    const batches = shedBlocks(db);
    expect((await batches.next()).value).to.equal(4000);
    await node.upload(dag);
    expect(await Array.fromAsync(batches)).to.deep.equal([]);
    await tidy(node);
    expect(await placeOf(dag)).to.deep.equal(HERE);
    expect((await collect(node.store.readCar(dag.root))).equals(carOf(dag))).to.equal(true);
  });

  it("make a write that counted on their blocks start again, rather than lack them", async () => {
    const dag = sampleDag(2, 100, "counted on");
    const pinned = await held(dag);
    const sharer = dagOf([dag.blocks[0]]);
    const options = { shardSize: SHARD_SIZE, borrows: true, approve: () => offload(pinned) };
    const error = await rejection(ingestBlocks(node.store, sharer.blocks.slice(1), options));
    expect(error.code).to.equal("write-discarded");
    await node.upload(sharer);
    expect(await collect(node.store.readCar(sharer.root))).to.deep.equal(carOf(sharer));
  });

  it("are local again without a download only if other content has all their blocks", async () => {
    const dag = sampleDag(2, 100, "inside");
    await offload(await held(dag));
    await reclaimPieces(db, dag.root);
    expect(await placeOf(dag)).to.deep.equal(AWAY);
    const outer = dagOf([dag.blocks.at(-1)]);
    await held({ root: outer.root, blocks: [...dag.blocks, outer.blocks.at(-1)] });
    await reclaimPieces(db, dag.root);
    expect(await placeOf(dag)).to.deep.equal(HERE);
  });
});

describe("what keeps content from being offloaded", () => {
  let node, db;
  let seeds = 0;
  before(async () => ({ db } = node = await freshStore()));
  after(() => node.close());

  /** Content with an order for two copies, which it has. */
  async function storedContent(owners = [1, 2]) {
    const pinned = await node.upload(sampleDag(1, 100, `stored ${++seeds}`));
    const aggregate = await addAggregate(db, pinned.pieces, { root: Buffer.alloc(32, seeds), size: 1024 });
    for (const [n, owner] of owners.entries()) await addDeal(db, aggregate.id, "active", { provider: 1000 + n, owner });
    const order = await addOrder(db, pinned, { aggregateId: aggregate.id, state: "stored", wanted: 2, copies: 2 });
    return { ...pinned, aggregate, order };
  }
  async function needOf({ root }) {
    const survey = await surveyContent(db, root);
    return (await localNeeds(db, [survey], TERMS.epoch)).get(survey);
  }
  const addBounty = (root) =>
    insert(db, "chainBounties", {
      ...{ revision: 0, createdAt: 0, size: 0, balance: 0, committed: 0, replicas: 0, endEpoch: 0, renewLead: 0 },
      ...{ baseRate: 0, maxRate: 0, readAt: 0, id: seeds, funder: "", phase: "open", shared: false, verified: false },
      ...{ providers: "[]", slots: "[]", payloadCid: Buffer.alloc(0), seedUrl: "", root },
    });

  for (const [what, need, arrange] of [
    ["a bounty on its piece", "bounty", ({ pieces }) => addBounty(pieces[0].root)],
    ["a bounty on its aggregate", "bounty", ({ aggregate }) => addBounty(aggregate.root)],
    ["an open bucket", "bucket", ({ pieces }) => addAggregate(db, pieces, { state: "open" })],
    ["a deal that is not sealed", "deal", ({ aggregate }) => addDeal(db, aggregate.id, "published")],
    [
      "a request that is not pinned yet",
      "order",
      ({ root }) => addOrder(db, { root, pieces: [] }, { state: "queued" }),
    ],
    ["an order that lacks a copy", "order", (pinned) => addOrder(db, pinned, { state: "degraded", wanted: 1 })],
    [
      "a neighbour that wants more copies",
      "aggregate",
      async ({ aggregate }) => {
        const neighbour = await node.upload(sampleDag(1, 100, "neighbour"));
        await addOrder(db, neighbour, { aggregateId: aggregate.id, state: "dealing", wanted: 3 });
      },
    ],
    ["nothing, for a hold without replicas", undefined, (pinned) => addHeld(db, pinned, { replicas: 0 })],
  ]) {
    it(`is ${what}`, async () => {
      const content = await storedContent();
      expect(await needOf(content)).to.equal(undefined);
      await arrange(content);
      expect(await needOf(content)).to.equal(need);
    });
  }

  it("is having its copies with one owner", async () => {
    const survey = await surveyContent(db, (await storedContent([7, 7])).root);
    const context = { settings: { offloadReplicas: 2 }, chainId: 314 };
    expect(await coverOf(context, survey, async ({ owner }) => owner)).to.equal(
      "it has 1 proven copy to count on, and offload_replicas asks for 2 (f01001 has the same owner as f01000)",
    );
  });

  it("is watched over only while somebody wants it or its aggregate", async () => {
    const { root, order, aggregate } = await storedContent();
    const isWanted = async () => (await wantedAmong(db, [await surveyContent(db, root)])).size === 1;
    expect(await isWanted()).to.equal(true);
    await db.updateTable("orders").set({ state: "ended" }).where("id", "=", order.id).execute();
    expect(await isWanted()).to.equal(false);
    await addOrder(db, await node.upload(sampleDag(1, 100, "stays")), { aggregateId: aggregate.id, state: "stored" });
    expect(await isWanted()).to.equal(true);
  });
});
