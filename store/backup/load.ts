// Fills an empty database from a backup. The caller's transaction makes that all or nothing.
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import { type Migration, Migrator } from "kysely";
import { from as copyFrom } from "pg-copy-streams";
import { describeError, HoldfastError } from "../../formats/errors.ts";
import { loadMigrations } from "../migrate.ts";
import { chunksOf } from "./checksums.ts";
import { damagedBackup, type Manifest, newerBackup } from "./manifest.ts";
import { markRestored } from "./mark.ts";
import { listTables, quoted, type Session } from "./session.ts";

export async function refuseNewerSchema({ migrations }: Manifest): Promise<void> {
  const known = await loadMigrations();
  const unknown = migrations.find((name) => !Object.hasOwn(known, name));
  if (unknown) throw newerBackup(`the migration ${unknown}`);
}

export async function refuseUsedDatabase(session: Session): Promise<void> {
  const [table] = await listTables(session);
  if (!table) return;
  throw new HoldfastError("not-empty", `The database is not empty (it has the table ${table.name}); create a new one.`);
}

/** Builds the schema that the backup had, loads it, and migrates. Gives the tables that are not Holdfast's. */
export async function loadDatabase(
  session: Session,
  snapshot: string,
  manifest: Manifest,
  signal: AbortSignal,
): Promise<string[]> {
  const { client, db } = session;
  const known = await loadMigrations();
  await migrateWith(
    session,
    Object.fromEntries(Object.entries(known).filter(([name]) => manifest.migrations.includes(name))),
  );

  const names = (await listTables(session)).map(({ name }) => name);
  const resume = await suspendRules(session, names);
  // Migrations insert rows of their own.
  await client.query(`truncate ${quoted(names)}`);
  for (const { name, columns, path, rows } of manifest.tables.filter((table) => names.includes(table.name))) {
    const copying = client.query(copyFrom(`copy ${quoted(name)} (${quoted(columns)}) from stdin`));
    await pipeline(chunksOf(join(snapshot, path)), createGunzip(), copying, { signal });
    if (copying.rowCount !== rows) throw damagedBackup(path, `has ${copying.rowCount} rows, not ${rows}`);
  }
  for (const [name, value] of Object.entries(manifest.sequences)) {
    await client.query("select setval(to_regclass($1), $2)", [quoted(name), value]);
  }
  await resume();

  await migrateWith(session, known);
  await markRestored(db, new Date(manifest.createdAt));
  await client.query(`analyze ${quoted((await listTables(session)).map(({ name }) => name))}`);
  return manifest.tables.flatMap(({ name }) => (names.includes(name) ? [] : name));
}

async function migrateWith({ db }: Session, migrations: Record<string, Migration>): Promise<void> {
  const provider = { getMigrations: () => Promise.resolve(migrations) };
  const { error } = await new Migrator({ db, provider, disableTransactions: true }).migrateToLatest();
  if (error === undefined) return;
  throw new HoldfastError("migration-failed", `Cannot build the database: ${describeError(error)}.`, { cause: error });
}

/**
 * Triggers would record every row's history a second time, and foreign keys would need an order of tables. The owner
 * can do this, so no superuser is needed. Putting the keys back checks every row.
 */
async function suspendRules({ client }: Session, tables: string[]): Promise<() => Promise<void>> {
  const { rows: keys } = await client.query<{ table: string; name: string; definition: string }>(
    `select conrelid::regclass::text as table, conname as name, pg_get_constraintdef(oid) as definition
    from pg_constraint where contype = 'f' and conrelid = any($1::regclass[])`,
    [tables.map((name) => quoted(name))],
  );
  const triggers = (verb: string): string[] => tables.map((name) => `alter table ${quoted(name)} ${verb} trigger user`);
  const drops = keys.map(({ table, name }) => `alter table ${table} drop constraint ${quoted(name)}`);
  const adds = keys.map(
    ({ table, name, definition }) => `alter table ${table} add constraint ${quoted(name)} ${definition}`,
  );
  await client.query([...drops, ...triggers("disable")].join(";"));
  return async () => void (await client.query([...adds, ...triggers("enable")].join(";")));
}
