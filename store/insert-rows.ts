// Adds any number of rows with one parameter. COPY is cheaper, but no timeout ends it: a node that froze midway would
// keep its locks, and so keep others from taking over.
import { sql } from "kysely";
import type { Database } from "./database.ts";
import { camelCaseRows } from "./dialect.ts";
import type { Tables } from "./tables/index.ts";

/** Every row has the columns of the first. Buffers go to `bytea`, and lists and other objects to JSON columns. */
export async function insertRows(db: Database, table: keyof Tables, rows: object[]): Promise<void> {
  if (!rows[0]) return;
  const names = Object.keys(rows[0]).map((name) => [name, camelCaseRows.toSql(name)] as const);
  const records = rows.map((row) => {
    const record: Record<string, unknown> = {};
    for (const [name, column] of names) {
      const value = (row as Record<string, unknown>)[name];
      record[column] = Buffer.isBuffer(value) ? `\\x${value.toString("hex")}` : value;
    }
    return record;
  });
  const columns = sql.join(names.map(([name]) => sql.ref(name)));
  await sql`
    insert into ${sql.table(table)} (${columns})
    select ${columns} from json_populate_recordset(null::${sql.table(table)}, ${JSON.stringify(records)})
  `.execute(db);
}
