// Writes the database out as it was at one moment, without pg_dump, which the embedded Postgres lacks.
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { to as copyTo } from "pg-copy-streams";
import { saveFile } from "./checksums.ts";
import type { Manifest } from "./manifest.ts";
import { listTables, quoted, type Session } from "./session.ts";

export type Dump = Pick<Manifest, "migrations" | "tables" | "sequences">;

/** Their rows speak of processes that will be gone. */
const LEFT_OUT = new Set(["nodes", "leases", "turns", "outbox_writers", "checks", "check_findings"]);

const ROW_FILTERS: Record<string, string> = {
  // A node removes unfinished files when it starts, and in a store that it shares these may have been finished since.
  block_files: "where state = 'sealed'",
};

/** The session must be in a transaction that keeps one snapshot. */
export async function dumpDatabase(session: Session, folder: string, signal: AbortSignal): Promise<Dump> {
  const { client } = session;
  const tables: Dump["tables"] = [];
  for (const { name, columns } of await listTables(session)) {
    if (LEFT_OUT.has(name)) continue;
    const path = `tables/${encodeURIComponent(name)}.gz`;
    const query = `select ${quoted(columns)} from only ${quoted(name)} ${ROW_FILTERS[name] ?? ""}`;
    const rows = client.query(copyTo(`copy (${query}) to stdout`));
    const save = (chunks: AsyncIterable<Uint8Array>): ReturnType<typeof saveFile> =>
      saveFile(join(folder, path), chunks);
    const checksum = await pipeline(rows, createGzip({ level: 1 }), save, { signal });
    tables.push({ name, columns, rows: rows.rowCount, path, ...checksum });
  }
  // Sequences stand outside snapshots. Read afterwards, each is at least as far as any row needs it.
  const sequences = await client.query<{ name: string; value: string }>(`
    select sequencename as name, last_value::text as value from pg_sequences
    where schemaname = current_schema() and last_value is not null
  `);
  const migrations = await client.query<{ name: string }>("select name from kysely_migration order by name");
  return {
    migrations: migrations.rows.map(({ name }) => name),
    tables,
    sequences: Object.fromEntries(sequences.rows.map(({ name, value }) => [name, value])),
  };
}
