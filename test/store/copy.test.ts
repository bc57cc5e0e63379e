import { expect } from "chai";
import * as fc from "fast-check";
import { CompiledQuery, sql } from "kysely";
import { copyRows } from "../../store/copy.ts";
import { withFence } from "../../store/fence.ts";
import { freshDatabase } from "../support/database.ts";

const failureOf = (work) => work.then(expect.fail, (error) => error);

describe("copying rows", () => {
  let db, close;
  const count = async () => (await db.selectFrom("copied").selectAll().execute()).length;
  before(async () => {
    ({ db, close } = await freshDatabase());
    await sql`
      create table copied (id integer primary key, some_text text, bytes bytea, flag boolean, list jsonb);
      create table inserted (like copied)
    `.execute(db);
  });
  afterEach(() => db.deleteFrom("copied").execute());
  after(() => close());

  it("stores what an insert stores", async () => {
    const text = fc.string({ unit: fc.constantFrom("a", "\\", "\t", "\n", "\r", "\\N", "\n\\.\n", '"', "é", "😀") });
    const row = fc.record({
      someText: fc.option(text),
      bytes: fc.uint8Array().map((bytes) => Buffer.from(bytes)),
      flag: fc.boolean(),
      list: fc.array(fc.oneof(text, fc.integer(), fc.dictionary(text, text))),
    });
    const rows = (await fc.sample(row, { seed: 1, numRuns: 200 })).map((each, id) => ({ id, ...each }));
    await copyRows(db, "copied", rows);
    const asJson = rows.map((each) => ({ ...each, list: JSON.stringify(each.list) }));
    await db.insertInto("inserted").values(asJson).execute();
    const read = (table) => db.selectFrom(table).selectAll().orderBy("id").execute();
    expect(await read("copied")).to.have.length(200);
    expect(await read("copied")).to.deep.equal(await read("inserted"));
  });

  it("fails with its transaction, and leaves the connection fit for use", async () => {
    const many = Array.from({ length: 20_000 }, (_, id) => ({ id }));
    await db.connection().execute(async (one) => {
      const twice = one.transaction().execute(async (trx) => {
        await copyRows(trx, "copied", [{ id: 0 }]);
        await copyRows(trx, "copied", many);
      });
      expect((await failureOf(twice)).message).to.contain("duplicate key");
      expect((await failureOf(copyRows(one, "copied", [{ absent: 1 }]))).message).to.contain("absent");
      await copyRows(one, "copied", [{ id: 7 }]);
    });
    expect(await count()).to.equal(1);
  });

  it("fails when the connection is lost midway", async () => {
    const cut = db.transaction().execute(async (trx) => {
      await sql`alter table copied add check (id < 2 or pg_terminate_backend(pg_backend_pid()))`.execute(trx);
      await copyRows(trx, "copied", [{ id: 1 }, { id: 2 }, { id: 3 }]);
    });
    expect((await failureOf(cut)).message).to.match(/terminat|connection error/i);
    expect(await count()).to.equal(0);
  });

  it("is held back by a fence", async () => {
    const fenced = withFence(CompiledQuery.raw("select 1 where false"), () => copyRows(db, "copied", [{ id: 1 }]));
    expect((await failureOf(fenced)).code).to.equal("taken-over");
    expect(await count()).to.equal(0);
  });
});
