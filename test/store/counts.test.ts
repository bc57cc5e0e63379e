import { expect } from "chai";
import * as fc from "fast-check";
import { sql } from "kysely";
import { searchContents } from "../../oracle/collections/search.ts";
import { listContents } from "../../oracle/contents/list.ts";
import { findCandidates } from "../../oracle/garbage/candidates.ts";
import { findPin, listPins } from "../../oracle/pins/records.ts";
import { up } from "../../store/migrations/032-counts.ts";
import { freshDatabase } from "../support/database.ts";
import { addHeld, addOrder, insert } from "./garbage-support.ts";

const STATES = ["queued", "pinning", "pinned", "dealing", "stored", "degraded", "ended", "failed"];
const AWAITED = ["queued", "pinning", "failed"];
const PAGE = { limit: 1, offset: 0 };

describe("what spares a walk over all contents", () => {
  let db, close;
  let serial = 0;
  before(async () => {
    ({ db, close } = await freshDatabase());
    await insert(db, "projects", { name: "other" });
  });
  after(() => close());

  const addPiece = (contentRoot, trx = db) =>
    insert(trx, "pieces", { root: Buffer.from(String(++serial)), size: 128, payloadSize: 1, contentRoot });
  const change = (table, column, root, values) => db.updateTable(table).set(values).where(column, "=", root).execute();
  const remove = (root, trx = db) => trx.deleteFrom("contents").where("cid", "=", root).execute();
  const candidates = async () => (await Array.fromAsync(findCandidates(db))).flat().map(({ id }) => id);

  const STEPS = {
    piece: ({ root }) => addPiece(root),
    hold: ({ root, state, projectId }) => addHeld(db, { root, pieces: [], size: 1 }, { state }, { projectId }),
    url: ({ root, state }) => AWAITED.includes(state) && addHeld(db, { root, pieces: [] }, { state }, { cid: null }),
    remove: ({ root }) => remove(root),
    unsize: ({ root }) => change("contents", "cid", root, { size: null }),
    grace: ({ root }) => change("pieces", "contentRoot", root, { unneededSince: new Date() }),
    reprieve: ({ root }) => change("pieces", "contentRoot", root, { unneededSince: null }),
    drop: ({ root }) => change("pieces", "contentRoot", root, { disposal: "done" }),
    request: async ({ root, state }) => addOrder(db, { root, pieces: [await addPiece(root)] }, { state }),
    advance: ({ root, state }) =>
      db.updateTable("orders").set({ state }).where("cid", "=", root).where("source", "=", "chain").execute(),
    retry: ({ root }) =>
      sql`delete from order_pieces where order_id in (select id from orders where cid = ${root})`.execute(db),
    back: ({ root }) => change("pieces", "contentRoot", root, { disposal: null }),
  };

  async function expectCandidatesOfWalk() {
    const { rows } = await sql`
      select id from pieces where disposal is null and (
        unneeded_since is not null
        or not exists (select from contents where cid = content_root and contents.size is not null) and id not in (
          select piece_id from order_pieces join orders on orders.id = order_id
          where source = 'chain' and state not in ('ended', 'failed')
        )
      )`.execute(db);
    expect(await candidates()).to.have.members(rows.map(({ id }) => id));
  }

  async function expectTotalsOfWalk(projectId) {
    const { items } = await listContents(db, projectId, { limit: 1000, offset: 0 });
    expect((await listContents(db, projectId, PAGE)).total).to.equal(items.length);
    expect((await searchContents(db, projectId, PAGE)).total).to.equal(items.length);
    const stored = items.filter(({ state }) => state === "stored");
    expect((await listContents(db, projectId, { ...PAGE, state: "stored" })).total).to.equal(stored.length);
    const pins = await Promise.all(items.flatMap(({ id, cid }) => (cid === null ? [] : findPin(db, projectId, id))));
    for (const status of [["pinned"], ["pinned", "queued"], ["failed", "pinning"], ["pinned", ...AWAITED]]) {
      const { total } = await listPins(db, projectId, { status, match: "exact", limit: 1 });
      expect(total).to.equal(pins.filter((pin) => status.includes(pin.status)).length);
    }
  }

  it("gives the totals and the candidates for collection that the walk gives", async () => {
    const step = fc.record({
      name: fc.constantFrom("hold", "hold", ...Object.keys(STEPS)),
      root: fc.constantFrom("a", "b", "c", "d"),
      state: fc.constantFrom("stored", ...STATES),
      projectId: fc.constantFrom(1, 2),
    });
    for (const [at, each] of (await fc.sample(step, { seed: 1, numRuns: 160 })).entries()) {
      await STEPS[each.name](each);
      await expectCandidatesOfWalk();
      if (at % 16 === 15) await expectTotalsOfWalk(each.projectId);
    }
  });

  it("finds a piece that came, and was seen held, while its content was being removed", async () => {
    await addHeld(db, { root: "e", pieces: [], size: 1 });
    const piece = await db.transaction().execute(async (trx) => {
      await remove("e", trx);
      const added = await addPiece("e");
      expect(await candidates()).not.to.include(added.id);
      expect(await db.selectFrom("doubtedRoots").selectAll().where("contentRoot", "=", "e").execute()).to.be.empty;
      return added;
    });
    expect(await candidates()).to.include(piece.id);
  });

  const doubted = async () => (await db.selectFrom("doubtedRoots").selectAll().execute()).map((row) => row.contentRoot);

  it("leaves a running request's pieces unread, until it is over or lets go of them", async () => {
    for (const [root, end] of Object.entries({ f: "advance", g: "retry" })) {
      const { id } = await addPiece(root);
      await addOrder(db, { root, pieces: [{ id }] }, { state: "stored" });
      expect(await candidates()).not.to.include(id);
      expect(await doubted()).not.to.include(root);
      await STEPS[end]({ root, state: "ended" });
      expect(await candidates()).to.include(id);
    }
  });

  it("finds a piece that a request got, and was seen to hold, while it was ending", async () => {
    const order = await addOrder(db, { root: "h", pieces: [] });
    const piece = await addPiece("h");
    await db.transaction().execute(async (trx) => {
      await trx.updateTable("orders").set({ state: "failed" }).where("id", "=", order.id).execute();
      await insert(db, "orderPieces", { orderId: order.id, position: 0, pieceId: piece.id });
      expect(await candidates()).not.to.include(piece.id);
      expect(await doubted()).not.to.include("h");
    });
    expect(await candidates()).to.include(piece.id);
  });

  it("finds the pieces of more requests that end at once than make a batch", async () => {
    await sql`
      with piece as (
        insert into pieces (root, size, payload_size, content_root)
        select int8send(n), 512, 1, 'asked ' || n from generate_series(1, 210) as n returning id, content_root
      ), request as (
        insert into orders (source, cid, state, replicas, duration, shard_size, deadline)
        select 'chain', content_root, 'stored', 1, 1, 1, 1 from piece returning id, cid
      )
      insert into order_pieces select request.id, 0, piece.id from request join piece on cid = content_root
    `.execute(db);
    await expectCandidatesOfWalk();
    await sql`update orders set state = 'ended' where cid like 'asked %'`.execute(db);
    await expectCandidatesOfWalk();
  });

  it("is built from what an earlier release stored, however many batches that takes", async () => {
    await sql`
      drop function count_contents, doubt_piece, doubt_content cascade;
      drop table content_counts, doubted_roots;
      drop index orders_not_stored;
      insert into pieces (root, size, payload_size, content_root)
      select int4send(n), 256, 1, 'root ' || n % 250 from generate_series(1, 500) as n
    `.execute(db);
    await up(db);
    await expectCandidatesOfWalk();
    for (const projectId of [1, 2]) await expectTotalsOfWalk(projectId);
  });
});
