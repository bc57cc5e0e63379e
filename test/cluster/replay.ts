// The indexer's tables as the cluster left them, beside those of a new indexer in an empty database.
import { sql } from "kysely";
import { startIndexer } from "../../indexer/indexer.ts";
import { openDatabase } from "../../store/database.ts";
import { testLog, until } from "../support/helpers.ts";
import { CONFIRMATIONS } from "./cluster.ts";

/** These tell when an indexer looked, and not what it saw. */
const OWN_TABLES = ["chain_blocks"];
const OWN_COLUMNS = ["read_at", "version"];

/** Mining must be paused. */
export async function replay({ db, postgres, lotus, deployment, ledger }) {
  const fresh = await openDatabase(await postgres.createDatabase("replay"), testLog);
  const options = { lotus, deployment, confirmations: CONFIRMATIONS, pollMs: 100, log: testLog };
  const indexer = await startIndexer({ ...options, db: fresh, onChange: async () => undefined });
  try {
    const epoch = ledger().blocks.at(-1).number - CONFIRMATIONS;
    const tablesAt = (database, whose) =>
      until(`${whose} has indexed epoch ${epoch}`, async () => {
        const tables = await database.transaction().setIsolationLevel("repeatable read").execute(readTables);
        return JSON.parse(tables.chain_cursor[0]).epoch === epoch && tables.chain_dirty.length === 0 && tables;
      });
    return { replayed: await tablesAt(fresh, "the replay"), kept: await tablesAt(db, "the cluster") };
  } finally {
    await indexer.stop();
    await fresh.destroy();
  }
}

async function readTables(db) {
  const names = await sql<any>`select tablename from pg_tables where tablename like 'chain\\_%'`.execute(db);
  const tables: any = {};
  for (const { tablename } of names.rows.filter(({ tablename }) => !OWN_TABLES.includes(tablename))) {
    const row = sql`(to_jsonb(each) - ${OWN_COLUMNS}::text[])::text`;
    const { rows } = await sql<any>`select ${row} as text from ${sql.table(tablename)} as each`.execute(db);
    tables[tablename] = rows.map(({ text }) => text).sort();
  }
  return tables;
}
