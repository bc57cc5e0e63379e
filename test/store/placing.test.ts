import { expect } from "chai";
import { sql } from "kysely";
import { LOCAL_SETTINGS as settings } from "../../cli/settings.ts";
import { dealTerm, placePieces } from "../../oracle/aggregate/buckets.ts";
import { removeContent } from "../../oracle/contents/remove.ts";
import { TASK } from "../../oracle/context.ts";
import { piecesOf, readOrder } from "../../oracle/orders/records.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { until } from "../support/helpers.ts";
import { addAggregate, addDeal, addHeld } from "./garbage-support.ts";
import { freshStore, sampleDag } from "./support.ts";

describe("placing and removing content", () => {
  let node, db;
  let seeds = 0;
  before(async () => ({ db } = node = await freshStore()));
  after(() => node.close());

  const pin = () => node.upload(sampleDag(1, 100, `placed ${++seeds}`));
  const terms = { replicas: 2, term: dealTerm(1, settings) };

  /** Gives the aggregates that the pieces go into. */
  async function place(pinned) {
    const { id } = await addHeld(db, pinned, { replicas: 2 });
    const context = { db, settings, indexer: { headEpoch: () => 0 } };
    await placePieces(context, await readOrder(db, id), await piecesOf(db, id));
    return (await piecesOf(db, id)).map(({ aggregateId }) => aggregateId);
  }

  /** Whether content goes back into an aggregate that everybody has left, of which it is one of `parts`. */
  async function returns(parts, states) {
    const pinned = await pin();
    const { id } = await addAggregate(db, pinned.pieces, { ...terms, usedSize: parts * pinned.pieces[0].size });
    for (const [owner, state] of states.entries()) await addDeal(db, id, state, { owner });
    return (await place(pinned))[0] === id;
  }

  /** Takes two locks as another task would, and between them lets `work` run until it waits. */
  async function between(first, work, second) {
    const waiting = sql`select from pg_stat_activity where wait_event_type = 'Lock' and datname = current_database()`;
    let working;
    await db.transaction().execute(async (trx) => {
      await first(trx);
      (working = work()).catch(() => undefined);
      await until("the work waits", async () => (await waiting.execute(db)).rows.length > 0);
      await second(trx);
    });
    return working;
  }

  it("pays no second time for deals that providers have accepted", async () => {
    expect(await returns(8, ["proposed", "active"])).to.equal(true);
    expect(await returns(8, ["approving", "active"])).to.equal(false);
  });

  it("makes only the deals that are missing for content that is most of its old aggregate", async () => {
    expect(await returns(1, ["active", "failed"])).to.equal(true);
    expect(await returns(1, ["offering", "approving"])).to.equal(true);
    expect(await returns(1, ["failed", "ended"])).to.equal(false);
  });

  it("removes all contents of a CID while the progress of one is being recorded", async () => {
    const pinned = await pin();
    const { id: aggregateId } = await addAggregate(db, pinned.pieces);
    const hold = () => addHeld(db, pinned, { state: "dealing", aggregateId });
    const ids = [(await hold()).id, (await hold()).id];
    const removed = await between(
      (trx) => trx.updateTable("orders").set({ copies: 1 }).where("id", "=", ids[1]).execute(),
      () => db.transaction().execute((trx) => removeContent(trx, 1, pinned.root)),
      (trx) => wake(trx, TASK.aggregate, aggregateId),
    );
    expect(removed.map(({ id }) => id)).to.deep.equal(ids);
  });

  it("places shards in aggregates that a removal is waking", async () => {
    const shards = [await pin(), await pin()];
    const ids = [];
    for (const { pieces } of shards) ids.push((await addAggregate(db, pieces, { ...terms, state: "full" })).id);
    const placed = await between(
      (trx) => wake(trx, TASK.aggregate, ids[0]),
      () => place({ ...shards[0], pieces: shards.toReversed().flatMap(({ pieces }) => pieces) }),
      (trx) => wake(trx, TASK.aggregate, ids[1]),
    );
    expect(placed).to.deep.equal(ids.toReversed());
  });
});
