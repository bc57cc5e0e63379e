import pg from "pg";
import { openDatabase } from "../../store/database.ts";
import { startEmbeddedPostgres } from "../../store/postgres.ts";
import { scratchFolder, testLog } from "./helpers.ts";

let starting;
let count = 0;

// Mocha loads this file with the first test that imports it, so the hook joins the root suite.
globalThis.after?.("stop Postgres", async () => {
  const server = await starting?.catch(() => undefined);
  starting = undefined;
  await server?.stop();
});

function urlOf(server, name) {
  const url = new URL(server.url);
  url.pathname = name;
  return url.href;
}

async function administer(server, statement) {
  const client = new pg.Client(server.url);
  await client.connect();
  await client.query(statement).finally(() => client.end());
}

async function startWithTemplate() {
  const server = await startEmbeddedPostgres({ dir: scratchFolder(), log: testLog });
  const db = await openDatabase(urlOf(server, "template1"), testLog);
  await db.destroy();
  return server;
}

/** An empty, migrated database. All of a test run's databases share one server. */
export async function freshDatabase() {
  const server = await (starting ??= startWithTemplate());
  const name = `test_${++count}`;
  await administer(server, `create database ${name}`);
  const url = urlOf(server, name);
  const db = await openDatabase(url, testLog);
  return { db, url, close: () => db.destroy() };
}
