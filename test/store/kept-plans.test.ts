import { expect } from "chai";
import { sql } from "kysely";
import { freshDatabase } from "../support/database.ts";
import { rejection } from "../support/helpers.ts";

describe("kept plans", () => {
  let database;
  beforeEach(async () => (database = await freshDatabase()));
  afterEach(() => database.close());

  const onOneConnection = (work) => database.db.connection().execute(work);
  const kept = async (db) =>
    (await sql`select statement from pg_prepared_statements`.execute(db)).rows.map(({ statement }) => statement);
  async function repeat(db, query) {
    for (let time = 0; time < 8; time++) await query.execute(db);
  }

  it("are for statements that come again, unless they name a table that can grow at once", () =>
    onOneConnection(async (db) => {
      await sql`select 1 from orders where id = ${1}`.execute(db);
      await repeat(db, sql`select 1 from tasks where subject = ${1}`);
      await repeat(db, sql`select 1 from blocks limit ${1}`);
      expect(await kept(db)).to.deep.equal(["select 1 from tasks where subject = $1"]);
    }));

  it("are not for a large database", () =>
    onOneConnection(async (db) => {
      await sql`create unlogged table ballast as select repeat('x', 1000) from generate_series(1, 20000)`.execute(db);
      await repeat(db, sql`select 1 from tasks where subject = ${1}`);
      expect(await kept(db)).to.deep.equal([]);
    }));

  it("cost one failure, and no more, when a table changes under them", () =>
    onOneConnection(async (db) => {
      const query = sql`select * from notes where id = ${1}`;
      await sql`create table notes as select 1 as id`.execute(db);
      await repeat(db, query);
      await sql`alter table notes add column written_by text`.execute(db);
      expect((await rejection(query.execute(db))).code).to.equal("0A000");
      expect((await query.execute(db)).rows).to.deep.equal([{ id: 1, writtenBy: null }]);
    }));
});
