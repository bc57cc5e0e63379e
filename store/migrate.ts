import { readdir } from "node:fs/promises";
import { extname } from "node:path";
import { type Kysely, type Migration, Migrator, sql } from "kysely";
import type { Logger } from "pino";
import { describeError, HoldfastError } from "../formats/errors.ts";
import type { Tables } from "./tables/index.ts";

const FOLDER = new URL("migrations/", import.meta.url);
/** `.ts` in a checkout, `.js` once built. */
const EXTENSION = extname(import.meta.filename);

/** Applies the pending migrations in one transaction. Nodes that start together take turns. */
export async function migrate(db: Kysely<Tables>, log: Logger): Promise<void> {
  const { applied, pending } = await countMigrations(db);
  if (applied > 0 && pending > 0) log.info({ pending }, "Migrating the database, which takes minutes if it is large");
  const migrations = await loadMigrations();
  const migrator = new Migrator({ db, provider: { getMigrations: () => Promise.resolve(migrations) } });
  const { error, results = [] } = await migrator.migrateToLatest();
  if (error === undefined) {
    if (results.length > 0)
      log.debug({ applied: results.map((result) => result.migrationName) }, "Migrated the database");
    return;
  }

  const unknown = /previously executed migration (\S+) is missing/.exec(describeError(error))?.[1];
  if (unknown) throw newerDatabase(unknown);
  const failed = results.find((result) => result.status === "Error")?.migrationName;
  if (!failed) throw error as Error;
  throw new HoldfastError("migration-failed", `Database migration ${failed} failed: ${describeError(error)}.`, {
    cause: error,
  });
}

/** Changes nothing, and refuses what `migrate` would. */
export async function countMigrations(db: Kysely<Tables>): Promise<{ applied: number; pending: number }> {
  const known = Object.keys(await loadMigrations());
  const isNew = (await sql`select 1 where to_regclass('kysely_migration') is null`.execute(db)).rows.length > 0;
  const applied = isNew ? [] : (await sql<{ name: string }>`select name from kysely_migration`.execute(db)).rows;
  const unknown = applied.find(({ name }) => !known.includes(name));
  if (unknown) throw newerDatabase(unknown.name);
  return { applied: applied.length, pending: known.length - applied.length };
}

function newerDatabase(migration: string): HoldfastError {
  return new HoldfastError(
    "newer-database",
    `The database was migrated by a newer release (it has ${migration}); upgrade Holdfast.`,
  );
}

export async function loadMigrations(): Promise<Record<string, Migration>> {
  const migrations: Record<string, Migration> = {};
  for (const file of await readdir(FOLDER)) {
    const [, name, extension] = /^(\d{3}-[\w-]+)(\.\w+)$/.exec(file) ?? [];
    if (name && extension === EXTENSION) migrations[name] = (await import(new URL(file, FOLDER).href)) as Migration;
  }
  return migrations;
}
