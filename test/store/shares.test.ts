import { expect } from "chai";
import { sql } from "kysely";
import { inShare, sharedFairly, Turns } from "../../store/shares.ts";
import { findDue } from "../../store/tasks/due.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { freshDatabase } from "../support/database.ts";
import { rejection } from "../support/helpers.ts";

describe("shares", () => {
  let db, close;
  before(async () => ({ db, close } = await freshDatabase()));
  after(() => close());

  /** Tasks from `first` on, all due, and older the lower their subjects are. */
  const backlog = (kind, share, first, count, clock = "due_at") =>
    sql`insert into tasks (kind, subject, share, ${sql.ref(clock)})
      select ${kind}, n, ${share}, ${clock === "due_at" ? sql`to_timestamp(n)` : sql`n`}
      from generate_series(${first}::int, ${first + count - 1}::int) as n`.execute(db);
  const next = async (kind, limit, on = db) => (await findDue(on, [{ kind, limit }], 1e6)).map((task) => task.subject);

  for (const clock of ["due_at", "due_epoch"]) {
    it(`take turns at a backlog by ${clock}, each with its oldest first`, async () => {
      await backlog(clock, "heavy", 1, 1000, clock);
      expect(await next(clock, 4)).to.deep.equal([1, 2, 3, 4]);
      await backlog(clock, "light", 5001, 1, clock);
      await backlog(clock, "middling", 6001, 50, clock);
      expect(await next(clock, 7)).to.deep.equal([1, 5001, 6001, 2, 6002, 3, 6003]);
    });
  }

  it("all get a turn when there are more than one look takes", async () => {
    for (let share = 0; share < 70; share++) await backlog("crowd", `share ${share}`, 100 * share, 10);
    const seen = [...(await next("crowd", 4)), ...(await next("crowd", 4)), ...(await next("crowd", 4))];
    expect(new Set(seen).size).to.equal(70);
    expect(seen.filter((subject) => subject % 100 !== 0)).to.deep.equal([]);
  });

  it("are found by reading no more rows of a long backlog than of a short one", async () => {
    const rowsRead = () =>
      db.transaction().execute(async (trx) => {
        const count = sql`select sum(pg_stat_get_xact_tuples_returned(oid))::int as read from pg_class
          where relname like 'tasks%'`;
        const before = (await count.execute(trx)).rows[0].read;
        expect(await next("long", 16, trx)).to.include(900_000);
        return (await count.execute(trx)).rows[0].read - before;
      });
    await backlog("long", "heavy", 1, 10_000);
    await backlog("long", "light", 900_000, 1);
    expect(await rowsRead()).to.be.within(17, 100);
    await sql`analyze tasks`.execute(db);
    expect(await rowsRead()).to.be.within(17, 100);
  });

  it("are a request's requester, and nobody for the node's own work", async () => {
    await sql`insert into orders (source, cid, requester, state, replicas, duration, shard_size, deadline)
      values ('chain', '', '0xabc', 'queued', 1, 1, 1, 1)`.execute(db);
    for (const kind of ["order", "pin", "free-pin", "survey"]) await wake(db, kind, 1);
    const rows = await db.selectFrom("tasks").select(["kind", "share"]).where("dueAt", ">", new Date(1e10)).execute();
    expect(Object.fromEntries(rows.map(({ kind, share }) => [kind, share]))).to.deep.equal({
      order: "0xabc",
      pin: "0xabc",
      "free-pin": "0xabc",
      survey: "",
    });
  });

  it("give a second connection to whoever holds a lock that the rest of its share waits for", async () => {
    const locking = () =>
      db.transaction().execute(async (trx) => {
        await sql`select pg_advisory_xact_lock(1)`.execute(trx);
        return (await sql`select 1 as one`.execute(db)).rows[0].one;
      });
    const results = await Promise.all(Array.from({ length: 40 }, () => inShare("heavy", locking)));
    expect(results).to.deep.equal(Array(40).fill(1));
  });

  it("refuse an errand that has waited too long, and lose no turn to it or to a failed connection", async () => {
    let isDown = true;
    const connect = async () => (isDown ? Promise.reject(new Error("down")) : { release() {} });
    const pool = sharedFairly({ connect } as any, 1, 1);
    const take = () => inShare("one", () => pool.connect());
    expect((await rejection(take())).message).to.equal("down");
    isDown = false;
    const held = await take();
    expect((await rejection(take())).code).to.equal("rate-limited");
    held.release();
    (await take()).release();
  });

  it("wait in order, behind their own alone", async () => {
    const [turns, order] = [new Turns(1), []];
    const run = async (share, name) => {
      const turn = await turns.take(share);
      order.push(name);
      turn[Symbol.dispose]();
    };
    await Promise.all([run("a", "a1"), run("a", "a2"), run("a", "a3"), run("b", "b1")]);
    expect(order).to.deep.equal(["a1", "b1", "a2", "a3"]);
  });
});
