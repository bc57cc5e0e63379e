import { randomUUID } from "node:crypto";
import { expect } from "chai";
import { sql } from "kysely";
import { Lease, Standby } from "../../store/lease.ts";
import { joinCluster, liveNodes } from "../../store/nodes.ts";
import { claimTask } from "../../store/tasks/claims.ts";
import { findDue } from "../../store/tasks/due.ts";
import { runTask } from "../../store/tasks/run.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { freshDatabase } from "../support/database.ts";
import { rejection, testLog as log, until } from "../support/helpers.ts";

describe("one holder at a time", () => {
  let database, db;
  before(async () => {
    database = await freshDatabase();
    db = database.db;
    await sql`create table notes (text text)`.execute(db);
  });
  beforeEach(() => sql`truncate notes, tasks, leases, nodes`.execute(db));
  after(() => database.close());

  const note = (to, text) => to.insertInto("notes").values({ text }).execute();
  const notes = async () => (await db.selectFrom("notes").selectAll().execute()).map(({ text }) => text);
  const someoneWaitsForALock = () =>
    until("a query waits for a lock", async () => {
      const waiting = sql`select 1 from pg_stat_activity where wait_event_type = 'Lock' and datname = current_database()`;
      return (await waiting.execute(db)).rows.length > 0;
    });

  it("gives a lease to one of many who ask at once, and to the next when it is released", async () => {
    const leases = (await Promise.all(Array.from({ length: 12 }, () => Lease.take(db, "work")))).filter(Boolean);
    expect(leases).to.have.length(1);
    const standby = new Standby(db, "work", { log });
    expect(await standby.hold()).to.equal(undefined);
    await leases[0].release();
    await until("the standby has it", () => standby.hold());
    await standby.release();
  });

  it("has a holder that keeps failing give way, but only to a node with the role", async () => {
    const [own, other] = [randomUUID(), randomUUID()];
    const enlist = (id, roles) =>
      db.insertInto("nodes").values({ id, home: id, site: "main", roles, multiaddrs: [] }).execute();
    await enlist(own, ["indexer"]);
    await enlist(randomUUID(), ["api"]);
    const standby = new Standby(db, "work", { node: own, log });
    const lease = await standby.hold();
    await standby.review(true, "indexer", 0);
    await enlist(other, ["indexer"]);
    await standby.review(false, "indexer", 0);
    await standby.review(true, "indexer", 3_600_000);
    expect(await standby.hold()).to.equal(lease);

    await standby.review(true, "indexer", 0);
    expect(await standby.hold()).to.equal(undefined);
    const successor = await Lease.take(db, "work", other);
    expect(successor).to.be.instanceOf(Lease);
    await successor.release();
  });

  it("lets a write that is under way commit before a lease is taken over, and refuses the next", async () => {
    const stale = await Lease.take(db, "work");
    const [begun, goOn] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
    const writing = stale.write(async (trx) => {
      begun.resolve();
      await goOn.promise;
      await note(trx, "in time");
    });
    await begun.promise;
    // In one transaction, so that no renewal comes in between.
    const taking = db.transaction().execute(async (trx) => {
      await sql`update leases set held_until = now()`.execute(trx);
      return Lease.take(trx, "work");
    });
    await someoneWaitsForALock();
    goOn.resolve();
    await writing;
    const successor = await taking;

    expect((await rejection(stale.write((trx) => note(trx, "too late")))).message).to.contain("has taken over");
    expect(await notes()).to.deep.equal(["in time"]);
    await stale.release();
    expect(await Lease.take(db, "work"), "the stale holder freed its successor's lease").to.equal(undefined);
    await successor.release();
  });

  it("frees a killed node's leases as soon as its directory is used again", async () => {
    const join = (id, home) => joinCluster(db, { id, site: "main", roles: ["indexer"] }, home, log);
    const [killed, other, restarted] = [randomUUID(), randomUUID(), randomUUID()];
    await using parts = new AsyncDisposableStack();
    await sql`insert into nodes (id, home, host, site, roles, multiaddrs) values (${killed}, 'here', '', 'main', '{}', '{}')`.execute(
      db,
    );
    await sql`insert into leases values ('work', ${randomUUID()}, ${killed}, now() + interval '1 hour')`.execute(db);

    parts.use(await join(other, "elsewhere"));
    expect(await Lease.take(db, "work", other)).to.equal(undefined);
    parts.use(await join(restarted, "here"));
    await (await Lease.take(db, "work", restarted)).release();
    expect((await liveNodes(db)).map(({ id }) => id)).to.deep.equal([other, restarted]);
  });

  describe("a task", () => {
    const due = async (from = db) => (await findDue(from, [{ kind: "step", limit: 1 }], 0))[0];
    const takeOver = () =>
      db.transaction().execute(async (trx) => {
        await sql`update tasks set claimed_until = now() - interval '1 second'`.execute(trx);
        return claimTask(trx, await due(trx));
      });
    async function run(work) {
      await wake(db, "step", 1);
      const stage = { kind: "step", concurrency: 1, run: work };
      return runTask({ db, log, stopping: new AbortController().signal }, stage, await due());
    }

    it("can write nothing once another worker has it, alone or in a transaction", async () => {
      const [begun, goOn] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
      const refusals = [];
      const running = run(async () => {
        await note(db, "before");
        begun.resolve();
        await goOn.promise;
        for (const write of [
          () => note(db, "alone"),
          () => db.transaction().execute((trx) => note(trx, "in a transaction")),
          () => sql`with gone as (delete from notes) select 1`.execute(db),
        ]) {
          refusals.push((await rejection(write())).code);
        }
        return { done: true };
      });
      await begun.promise;
      const successor = await takeOver();
      goOn.resolve();
      await running;
      expect(refusals).to.deep.equal(["taken-over", "taken-over", "taken-over"]);
      expect(await notes()).to.deep.equal(["before"]);
      expect((await db.selectFrom("tasks").selectAll().execute())[0].claim).to.equal(successor.token);
    });

    it("is not taken over in the middle of a transaction", async () => {
      const [begun, goOn] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
      const running = run(async () => {
        await db.transaction().execute(async (trx) => {
          await note(trx, "first");
          begun.resolve();
          await goOn.promise;
          await note(trx, "second");
        });
        return {};
      });
      await begun.promise;
      const seenBySuccessor = takeOver().then(notes);
      await someoneWaitsForALock();
      goOn.resolve();
      expect(await seenBySuccessor).to.deep.equal(["first", "second"]);
      await running;
    });

    it("leaves alone what a timer of its own writes after it has ended", async () => {
      const later = Promise.withResolvers<void>();
      let writing;
      await run(async () => {
        writing = later.promise.then(() => note(db, "later"));
        return { done: true };
      });
      later.resolve();
      await writing;
      expect(await notes()).to.deep.equal(["later"]);
    });
  });
});
