import { expect } from "chai";
import { sql } from "kysely";
import { bytesToHex } from "viem";
import { pieceCidV1, pieceCidV2 } from "../../formats/piece.ts";
import { removeLongFailed } from "../../oracle/garbage/failed.ts";
import { ingestFile } from "../../oracle/pin/ingest.ts";
import { seededBytes } from "../support/helpers.ts";
import { addAggregate, addDeal, addHeld, addOrder, drop, HOUR, insert, sweep, TERMS } from "./garbage-support.ts";
import { carOf, collect, freshStore, isIndexed, MiB, rawBlock, sampleDag, SHARD_SIZE, streamOf } from "./support.ts";

const zeros = (names) => Object.fromEntries(names.split(" ").map((name) => [name, 0]));
const elsewhere = { root: rawBlock(1, "elsewhere").cid, pieces: [] };

describe("what garbage collection keeps", () => {
  let node, db;
  let ids = 0;
  before(async () => ({ db } = node = await freshStore()));
  after(() => node.close());

  const change =
    (table, { id }, values) =>
    () =>
      db.updateTable(table).set(values).where("id", "=", id).execute();
  const remove =
    (table, { id }) =>
    () =>
      db.deleteFrom(table).where("id", "=", id).execute();
  const longAgo = () => new Date(Date.now() - 2 * HOUR);
  const ended = (order) => async () => {
    await change("orders", order, { state: "ended" })();
    await change("orders", order, { overAt: longAgo() })();
  };

  const addBounty = (changes) =>
    insert(db, "chainBounties", {
      ...zeros("revision createdAt size balance committed replicas endEpoch renewLead baseRate maxRate readAt"),
      ...{ id: ++ids, funder: "", phase: "open", shared: false, verified: false, providers: "[]", slots: "[]" },
      ...{ root: Buffer.alloc(32), payloadCid: Buffer.alloc(0), seedUrl: "", ...changes },
    });
  const addDao = async () => (await insert(db, "chainDaos", { address: `dao ${++ids}` })).address;
  const addProposal = async (changes) =>
    insert(db, "chainDaoProposals", {
      ...zeros("createdAt closesAt quorum deposit size storageId amount readAt"),
      ...{ dao: await addDao(), id: ++ids, kind: "add-cid", state: "voting", cid: "0x", payloadCid: "0x" },
      ...{ proposer: "", description: "", seedUrl: "", account: "", token: "", ...changes },
    });
  const asking = (nameOf) => async (pinned) =>
    ended(await addOrder(db, { root: nameOf(pinned), pieces: [] }, { state: "pinning" }));

  /** Each makes a need for pinned content, and gives what ends it. */
  const NEEDS = {
    async "a project holds it, though its order has failed"(pinned) {
      return remove("contents", await addHeld(db, pinned, { state: "failed" }));
    },
    async "a project holds it, though its term is over"(pinned) {
      return remove("contents", await addHeld(db, pinned, { state: "ended" }));
    },
    async "a project's pin of it has not failed"({ root }) {
      return change("orders", await addHeld(db, { root, pieces: [] }, { state: "pinning" }), { state: "failed" });
    },
    async "the pin that replaced it is being fetched"({ root }) {
      const content = await addHeld(db, elsewhere, { state: "pinning" }, { replacedCid: String(root) });
      return change("contents", content, { replacedCid: null });
    },
    "an order has it": async ({ pieces }) => ended(await addOrder(db, { ...elsewhere, pieces })),
    "an order asks for its CID": asking(({ root }) => root),
    "an order asks for its piece CID": asking(({ pieces }) => pieceCidV1(pieces[0].root)),
    "an order asks for its piece CID of version 2": asking(({ pieces }) => pieceCidV2(pieces[0])),
    async "its request has only just failed"(pinned) {
      return change("orders", await addOrder(db, pinned, { state: "failed" }), { overAt: longAgo() });
    },
    async "its request has only just ended"(pinned) {
      const order = await addOrder(db, pinned, { state: "stored", createdAt: longAgo() });
      await change("orders", order, { state: "ended" })();
      return change("orders", order, { overAt: longAgo() });
    },
    async "it is in a bucket"({ pieces }) {
      return change("aggregates", await addAggregate(db, pieces, { state: "full" }), { state: "closed" });
    },
    async "another piece of its aggregate has a live order"({ pieces }) {
      const neighbour = await node.upload(sampleDag(1, 10, "neighbour"));
      await addHeld(db, neighbour);
      const { id: aggregateId } = await addAggregate(db, [...pieces, ...neighbour.pieces]);
      return ended(await addOrder(db, neighbour, { state: "stored", aggregateId }));
    },
    ...Object.fromEntries(
      ["approving", "offering", "proposed", "withdrawing", "published", "entering"].map((state) => [
        `a deal for its aggregate is ${state}`,
        async ({ pieces }) =>
          change("deals", await addDeal(db, (await addAggregate(db, pieces)).id, state), { state: "active" }),
      ]),
    ),
    async "a pending job has downloaded it"({ root }) {
      const job = await insert(db, "chainJobs", {
        ...zeros("escrow requestId deadline replicas duration readAt"),
        ...{ id: ++ids, consumer: "", kind: "url", status: "pending", success: false, digest: "0x" },
        ...{ answer: Buffer.alloc(0), subject: Buffer.alloc(0) },
      });
      await insert(db, "jobWork", { jobId: job.id, digest: "0x", contentRoot: String(root) });
      return change("chainJobs", job, { status: "answered" });
    },
    async "a bounty names its piece"({ pieces }) {
      return change("chainBounties", await addBounty({ root: pieces[0].root }), { phase: "cancelled" });
    },
    async "a suspended bounty names its CID"({ root }) {
      const bounty = await addBounty({ phase: "suspended", payloadCid: root.bytes, endEpoch: TERMS.epoch + 1 });
      return change("chainBounties", bounty, { endEpoch: TERMS.epoch - 1 });
    },
    async "a bounty names its aggregate"({ pieces }) {
      const { root } = await addAggregate(db, pieces, { root: seededBytes(32, "aggregate") });
      return change("chainBounties", await addBounty({ root }), { phase: "cancelled" });
    },
    async "a provider has yet to seal for a bounty that was cancelled"({ pieces }) {
      const bounty = await addBounty({ root: pieces[0].root, phase: "cancelled" });
      const claim = await insert(db, "chainClaims", {
        ...zeros(
          "provider slot claimedAt boundAt payFrom termEnd replicaId offset paidEpochs rate bond deposit readAt",
        ),
        ...{ id: ++ids, bountyId: bounty.id, claimant: "", state: "reserved", sealBy: TERMS.epoch + 1 },
      });
      return change("chainClaims", claim, { state: "bound" });
    },
    async "a DAO is voting on its piece"({ pieces }) {
      const proposal = await addProposal({ cid: bytesToHex(pieceCidV2(pieces[0]).bytes) });
      return change("chainDaoProposals", proposal, { state: "rejected" });
    },
    async "a DAO has passed a proposal with it as the payload"({ root }) {
      const proposal = await addProposal({ state: "passed", payloadCid: bytesToHex(root.bytes) });
      return change("chainDaoProposals", proposal, { state: "lapsed" });
    },
    async "it is in a DAO's set, waiting for money"({ root }) {
      const entry = { ...zeros("size addedBy storageId"), unfunded: 1, rewarded: false, cid: bytesToHex(root.bytes) };
      await insert(db, "chainDaoCids", { dao: await addDao(), ...entry });
      return () => db.deleteFrom("chainDaoCids").execute();
    },
  };

  for (const [need, arrange] of Object.entries(NEEDS)) {
    it(`keeps content while ${need}, and no longer`, async () => {
      const dag = sampleDag(2, 100, need);
      const end = await arrange(await node.upload(dag));
      expect(await sweep(node)).to.deep.equal({ pieces: 0, blocks: 0, bytes: 0 });
      expect(await collect(node.store.readCar(dag.root))).to.deep.equal(carOf(dag));
      await end();
      expect(await sweep(node)).to.include({ pieces: 1, blocks: 3 });
      expect(await isIndexed(node.db, dag.root)).to.equal(false);
    });
  }

  it("knows a CID in either version", async () => {
    const { root } = await ingestFile(node.store, streamOf(seededBytes(MiB + 1)), { shardSize: SHARD_SIZE });
    const content = await addHeld(db, { root: root.toV0(), pieces: [] }, { state: "pinning" });
    expect(await drop(node)).to.equal(0);
    await change("orders", content, { state: "failed" })();
    await change("contents", content, { size: 1 })();
    expect(await drop(node)).to.equal(0);
    await remove("contents", content)();
    expect((await sweep(node)).pieces).to.equal(1);
  });

  it("gives a piece its whole grace, and a new one whenever it is needed or pinned again", async () => {
    const dag = sampleDag(1, 10, "grace");
    const pinned = await node.upload(dag);
    const dropAfterGrace = () => drop(node, { garbageGraceMs: HOUR });
    const outlastGrace = () => sql`update pieces set unneeded_since = unneeded_since - interval '1 hour'`.execute(db);
    await change("pieces", pinned.pieces[0], { createdAt: longAgo() })();
    expect(await dropAfterGrace()).to.equal(0);

    await outlastGrace();
    await node.upload(dag);
    expect(await dropAfterGrace()).to.equal(0);

    await outlastGrace();
    const order = await addOrder(db, pinned);
    expect(await dropAfterGrace()).to.equal(0);
    await ended(order)();
    expect(await dropAfterGrace()).to.equal(0);

    await outlastGrace();
    expect(await dropAfterGrace()).to.equal(1);
  });

  it("removes content that failed long ago, unless it is whole or has only just lost a block", async () => {
    async function failed(pinned, overAt) {
      const content = await addHeld(db, pinned, { state: "failed" });
      await change("orders", content, { overAt })();
      return content.id;
    }
    async function losing(seed, damagedAt) {
      const pinned = await node.upload(sampleDag(1, 10, seed));
      await db.deleteFrom("blocks").where("multihash", "=", pinned.root.multihash.bytes).execute();
      await change("pieces", pinned.pieces[0], { damaged: true, damagedAt })();
      return pinned;
    }
    const mended = await node.upload(sampleDag(1, 10, "mended by another's upload"));
    await change("pieces", mended.pieces[0], { damaged: true, damagedAt: longAgo() })();
    await failed(mended, longAgo());
    await failed(elsewhere, new Date());
    await failed(await node.upload(sampleDag(1, 10, "whole")), longAgo());
    await failed(await losing("just damaged", new Date()), longAgo());
    const due = [await failed(elsewhere, longAgo()), await failed(await losing("long damaged", longAgo()), longAgo())];

    expect(await Array.fromAsync(removeLongFailed(db, HOUR))).to.deep.equal(due);
    expect(await db.selectFrom("contents").select("id").where("id", "in", due).execute()).to.deep.equal([]);
  });
});
