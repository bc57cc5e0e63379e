import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { expect } from "chai";
import { sql } from "kysely";
import { startTaskRunner } from "../../store/tasks/runner.ts";
import { countDue, wake } from "../../store/tasks/schedule.ts";
import { freshDatabase } from "../support/database.ts";
import { rejection, scratchFolder, testLog, until } from "../support/helpers.ts";

const DONE = { done: true };
const aborted = (signal) => new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));

async function freePort() {
  await using server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  return server.address().port;
}

describe("tasks", () => {
  let database, db, epoch, runners;

  beforeEach(async () => {
    database = await freshDatabase();
    db = database.db;
    epoch = 100;
    runners = [];
  });

  afterEach(async () => {
    await Promise.all(runners.map((runner) => runner.stop()));
    await database.close();
  });

  async function start(stages, queueUrl = database.url) {
    const runner = await startTaskRunner({
      db,
      queueUrl,
      log: testLog,
      currentEpoch: () => epoch,
      sweepMs: 20,
      stages: stages.map((stage) => ({ kind: "step", concurrency: 4, ...stage })),
    });
    runners.push(runner);
    return runner;
  }

  const tasks = () => db.selectFrom("tasks").selectAll().orderBy("subject").execute();
  const allDone = () => until("no task is left", async () => (await tasks()).length === 0);
  const idle = () => until("nothing is due", async () => (await countDue(db, epoch)) === 0);

  it("wakes only if the transaction commits, and once for each subject", async () => {
    const failing = db.transaction().execute(async (tx) => {
      await wake(tx, "step", 1);
      throw new Error("rolled back");
    });
    await rejection(failing);
    await wake(db, "step", []);
    await wake(db, "step", [3, 2, 3]);
    await wake(db, "step", 2);
    expect((await tasks()).map((task) => task.subject)).to.deep.equal([2, 3]);
    expect(await countDue(db, 0)).to.equal(2);
  });

  it("runs the oldest first", async () => {
    const order = [];
    for (const subject of [5, 1, 4, 2, 5]) await wake(db, "step", subject);
    await start([{ concurrency: 1, run: async (subject) => (order.push(subject), DONE) }]);
    await allDone();
    expect(order).to.deep.equal([5, 1, 4, 2]);
  });

  it("comes back at the epoch, at the time or on a wake, whichever is first", async () => {
    const plans = { 1: { atEpoch: 110, inMs: 3_600_000 }, 2: { atEpoch: 9_999, inMs: 30 }, 3: {} };
    const runs = { 1: 0, 2: 0, 3: 0 };
    await start([{ run: async (subject) => (++runs[subject] === 1 ? plans[subject] : DONE) }]);
    await wake(db, "step", [1, 2, 3]);
    await until("the timed task is back", () => runs[2] === 2);
    await idle();
    expect(runs).to.deep.equal({ 1: 1, 2: 2, 3: 1 });
    epoch = 110;
    await idle();
    expect(runs).to.deep.equal({ 1: 2, 2: 2, 3: 1 });
    await wake(db, "step", 3);
    await allDone();
    expect(runs[3]).to.equal(2);
  });

  it("keeps a wake that arrives during a run", async () => {
    const gate = Promise.withResolvers();
    let runs = 0;
    await start([{ run: async () => (runs++, await gate.promise, DONE) }]);
    await wake(db, "step", 1);
    await until("it runs", () => runs === 1);
    await wake(db, "step", 1);
    expect(await countDue(db, epoch)).to.equal(1);
    gate.resolve();
    await allDone();
    expect(runs).to.equal(2);
  });

  it("never runs a subject twice at once, even in two runners, and sees the last change", async () => {
    const active = new Set();
    const seen = new Map();
    let round = 0;
    let overlaps = 0;
    const run = async (subject) => {
      if (active.has(subject)) overlaps++;
      active.add(subject);
      seen.set(subject, round);
      await sql`select pg_sleep(0.01)`.execute(db);
      active.delete(subject);
      return DONE;
    };
    await Promise.all([start([{ run }]), start([{ run }])]);
    while (round < 150) {
      round++;
      await wake(db, "step", [1, 2, 3]);
    }
    await allDone();
    expect(overlaps).to.equal(0);
    expect([...seen.values()]).to.deep.equal([150, 150, 150]);
  });

  it("records a failure, retries it and then forgets it", async () => {
    const before = [];
    const run = async () => {
      const [{ failures, lastError }] = await tasks();
      if (before.push([failures, lastError]) < 3) throw new Error(`Attempt ${before.length}\0 broke`);
      return {};
    };
    await start([{ run }]);
    await wake(db, "step", 1);
    await until("it succeeds", async () => before.length === 3 && (await tasks())[0].claim === null);
    expect(before).to.deep.equal([
      [0, null],
      [1, "Attempt 1 broke"],
      [2, "Attempt 2 broke"],
    ]);
    expect((await tasks())[0]).to.include({ failures: 0, lastError: null });
  });

  it("serves one kind while another has a backlog, and keeps that queue short", async () => {
    let quickRuns = 0;
    await wake(db, "stuck", [...Array(2000).keys()]);
    await start([
      { kind: "stuck", concurrency: 1, run: (_, signal) => aborted(signal) },
      { kind: "quick", run: async () => (quickRuns++, DONE) },
    ]);
    await wake(db, "quick", [...Array(50).keys()]);
    await until("the quick ones ran", () => quickRuns === 50);
    const { rows } = await sql`select count(*) from bullmq.job where queue = 'stuck'`.execute(db);
    expect(rows[0].count).to.be.within(1, 20);
  });

  async function survivesWipe(queueUrl, countJobs, wipe) {
    const gate = Promise.withResolvers();
    const ran = [];
    await wake(db, "step", [1, 2, 3, 4]);
    await start([{ concurrency: 1, run: async (subject) => (ran.push(subject), await gate.promise, DONE) }], queueUrl);
    await until("all are queued", async () => ran.length === 1 && (await countJobs()) >= 3);
    await wipe();
    gate.resolve();
    await allDone();
    expect(ran).to.have.members([1, 2, 3, 4]);
  }

  it("loses nothing when the queue in Postgres is wiped", async () => {
    const countJobs = async () => (await sql`select count(*) from bullmq.job`.execute(db)).rows[0].count;
    await survivesWipe(database.url, countJobs, () => sql`delete from bullmq.job`.execute(db));
  });

  it("loses nothing when the queue in Redis is wiped (needs redis-server)", async function () {
    if (spawnSync("redis-server", ["--version"]).error) this.skip();
    const port = await freePort();
    const server = spawn("redis-server", [
      "--bind",
      "127.0.0.1",
      "--port",
      port,
      "--dir",
      scratchFolder(),
      "--save",
      "",
    ]);
    const ask = (...command) => String(spawnSync("redis-cli", ["-p", port, ...command]).stdout);
    try {
      await until("Redis answers", () => ask("ping").includes("PONG"));
      const countJobs = () => Number(ask("llen", "bull:step:wait"));
      await survivesWipe(`redis://127.0.0.1:${port}`, countJobs, () => ask("flushall"));
      await runners[0].stop();
    } finally {
      server.kill();
    }
  });

  it("carries on after every connection is cut", async () => {
    const ran = [];
    await start([{ run: async (subject) => (ran.push(subject), DONE) }]);
    await wake(db, "step", 1);
    await allDone();
    await sql`select pg_terminate_backend(pid) from pg_stat_activity
      where datname = current_database() and pid <> pg_backend_pid()`.execute(db);
    await until("a wake gets through", () => wake(db, "step", 2).then(() => true));
    await allDone();
    expect(ran).to.deep.equal([1, 2]);
  });

  it("runs again what was active at a kill -9", async () => {
    const script = `
      import { pino } from "pino";
      import { openDatabase } from "./store/database.ts";
      import { startTaskRunner } from "./store/tasks/runner.ts";
      const [queueUrl, log] = [process.env.DATABASE, pino({ level: "silent" })];
      const stages = [{ kind: "step", concurrency: 1, run: async () => process.kill(process.pid, "SIGKILL") }];
      await startTaskRunner({ db: await openDatabase(queueUrl, log), queueUrl, log, currentEpoch: () => 0, sweepMs: 20, stages });`;
    await wake(db, "step", 7);
    const options = { cwd: new URL("../..", import.meta.url), env: { DATABASE: database.url }, stdio: "inherit" };
    const [, signal] = await once(spawn(process.execPath, ["--input-type=module", "-e", script], options), "exit");
    expect(signal).to.equal("SIGKILL");
    const ran = [];
    await start([{ run: async (subject) => (ran.push(subject), DONE) }]);
    await allDone();
    expect(ran).to.deep.equal([7]);
  });

  it("aborts a run whose task was taken over", async () => {
    let signal;
    await start([{ run: (_, given) => aborted((signal = given)) }]);
    await wake(db, "step", 1);
    await until("it runs", () => signal);
    await db.updateTable("tasks").set({ claim: crypto.randomUUID() }).execute();
    await until("it is told to stop", () => signal.aborted);
    expect(signal.reason.message).to.contain("took over");
  });

  it("aborts on stop, and leaves the task due with no failure against it", async () => {
    let signal;
    const runner = await start([{ run: (_, given) => aborted((signal = given)) }]);
    await wake(db, "step", 1);
    await until("it runs", () => signal);
    await runner.stop();
    expect((await tasks())[0]).to.include({ failures: 0, claim: null });
    expect(await countDue(db, epoch)).to.equal(1);
  });

  it("says why a queue cannot be used, without its password", async () => {
    expect((await rejection(start([], "amqp://127.0.0.1"))).code).to.equal("bad-queue-url");
    for (const scheme of ["redis", "postgres"]) {
      const error = await rejection(start([], `${scheme}://user:hunter2@127.0.0.1:${await freePort()}`));
      expect(error.code).to.equal("queue-unavailable");
      expect(error.message).to.contain("ECONNREFUSED").and.not.contain("hunter2");
    }
  });
});
