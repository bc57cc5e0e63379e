import { expect } from "chai";
import { sql } from "kysely";
import { pino } from "pino";
import { openDatabase } from "../../store/database.ts";
import { freshDatabase } from "../support/database.ts";
import { rejection, testLog, until } from "../support/helpers.ts";

describe("the database", () => {
  let db, url, close;
  beforeEach(async () => ({ db, url, close } = await freshDatabase()));
  afterEach(() => close());

  it("gives columns their JavaScript names and types, and leaves JSON alone", async () => {
    const { rows } = await sql`select 9007199254740991::int8 as big_count, array[1, null]::int8[] as ids,
      1e30::numeric as amount, '\\x01ff'::bytea as bytes, '{"snake_key": [{"inner_key": 1}]}'::jsonb as data`.execute(
      db,
    );
    expect(rows[0]).to.deep.equal({
      bigCount: Number.MAX_SAFE_INTEGER,
      ids: [1, null],
      amount: String(10n ** 30n),
      bytes: Buffer.of(1, 255),
      data: { snake_key: [{ inner_key: 1 }] },
    });
  });

  it("refuses to round a large integer", async () => {
    expect((await rejection(sql`select 9007199254740993::int8`.execute(db))).message).to.contain("too large");
  });

  it("is migrated once when several nodes start together", async () => {
    await sql`drop schema public cascade; create schema public`.execute(db);
    const nodes = await Promise.all([1, 2, 3].map(() => openDatabase(url, testLog)));
    await Promise.all(nodes.map((node) => node.destroy()));
    expect(await db.selectFrom("tasks").selectAll().execute()).to.deep.equal([]);
  });

  it("refuses a schema from a newer release", async () => {
    await sql`insert into kysely_migration values ('999-future', ${new Date().toISOString()})`.execute(db);
    const error = await rejection(openDatabase(url, testLog));
    expect(error.code).to.equal("newer-database");
    expect(error.message).to.contain("999-future");
  });

  it("logs a lost connection without the password, and carries on", async () => {
    let logged = "";
    const other = await openDatabase(url, pino({ level: "trace" }, { write: (line) => (logged += line) }));
    const { rows } = await sql`select pg_backend_pid() as pid`.execute(other);
    await sql`select pg_terminate_backend(${rows[0].pid})`.execute(db);
    await until("the loss is logged", () => logged.includes("Lost a database connection"));
    expect(logged).not.to.contain(new URL(url).password);
    expect(await other.selectFrom("tasks").selectAll().execute()).to.deep.equal([]);
    await other.destroy();
  });

  it("explains a wrong URL without repeating its password", async () => {
    for (const [wrong, code] of [
      [Object.assign(new URL(url), { password: "hunter2" }).href, "database-unavailable"],
      ["user:hunter2@127.0.0.1", "bad-database-url"],
    ]) {
      const error = await rejection(openDatabase(wrong, testLog));
      expect(error.code).to.equal(code);
      expect(error.message).not.to.contain("hunter2");
    }
  });
});
