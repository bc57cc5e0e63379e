import { readdirSync } from "node:fs";
import { expect } from "chai";
import { Migrator, sql } from "kysely";
import { freshDatabase } from "./database.ts";

const FOLDER = new URL("../../store/migrations/", import.meta.url);

/** An empty database as the release whose last migration had this number left it. */
export async function releasedDatabase(last) {
  const opened = await freshDatabase();
  await sql`drop schema public cascade; create schema public`.execute(opened.db);
  const files = readdirSync(FOLDER).filter((file) => parseInt(file) <= last);
  const loaded = await Promise.all(files.map(async (file) => [file.slice(0, -3), await import(new URL(file, FOLDER))]));
  const provider = { getMigrations: async () => Object.fromEntries(loaded) };
  expect((await new Migrator({ db: opened.db, provider }).migrateToLatest()).error).to.equal(undefined);
  return opened;
}
