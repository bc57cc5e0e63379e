import { expect } from "chai";
import * as fc from "fast-check";
import { CompiledQuery, sql } from "kysely";
import { insertRows } from "../../store/insert-rows.ts";
import { withFence } from "../../store/fence.ts";
import { freshDatabase } from "../support/database.ts";

const failureOf = (work) => work.then(expect.fail, (error) => error);

describe("adding rows with one parameter", () => {
  let db, close;
  const count = async () => (await db.selectFrom("added").selectAll().execute()).length;
  before(async () => {
    ({ db, close } = await freshDatabase());
    await sql`
      create table added (id integer primary key, some_text text, bytes bytea, flag boolean, list jsonb);
      create table inserted (like added)
    `.execute(db);
  });
  afterEach(() => db.deleteFrom("added").execute());
  after(() => close());

  it("stores what an insert with a parameter for each value stores", async () => {
    const text = fc.string({ unit: fc.constantFrom("a", "\\", "\t", "\n", "\r", "\\N", "\n\\.\n", '"', "é", "😀") });
    const row = fc.record({
      someText: fc.option(text),
      bytes: fc.uint8Array().map((bytes) => Buffer.from(bytes)),
      flag: fc.boolean(),
      list: fc.array(fc.oneof(text, fc.integer(), fc.dictionary(text, text))),
    });
    const rows = (await fc.sample(row, { seed: 1, numRuns: 200 })).map((each, id) => ({ id, ...each }));
    await insertRows(db, "added", rows);
    const asJson = rows.map((each) => ({ ...each, list: JSON.stringify(each.list) }));
    await db.insertInto("inserted").values(asJson).execute();
    const read = (table) => db.selectFrom(table).selectAll().orderBy("id").execute();
    expect(await read("added")).to.have.length(200);
    expect(await read("added")).to.deep.equal(await read("inserted"));
  });

  it("is held back by a fence", async () => {
    const fenced = withFence(CompiledQuery.raw("select 1 where false"), () => insertRows(db, "added", [{ id: 1 }]));
    expect((await failureOf(fenced)).code).to.equal("taken-over");
    expect(await count()).to.equal(0);
  });
});
