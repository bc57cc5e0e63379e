import pg from "pg";
import { openDatabase } from "../../store/database.ts";
import { startEmbeddedPostgres } from "../../store/postgres.ts";
import { openQueueBackend } from "../../store/tasks/backend.ts";
import { quickFolder, testLog } from "./helpers.ts";

let starting;
let count = 0;
let borrowers = 0;
let hasEnded = false;
let nodeTemplate;
const nodeDatabases = new Map();

// Mocha loads this file with the first test that imports it, so the hook joins the root suite.
globalThis.after?.("stop Postgres", async () => {
  hasEnded = true;
  await stopIfUnused();
});

/** A suite's shared node may be stopped by a later hook than ours. */
async function stopIfUnused() {
  if (!hasEnded || borrowers > 0) return;
  const server = await starting?.catch(() => undefined);
  starting = undefined;
  await server?.stop();
}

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
  const server = await startEmbeddedPostgres({ dir: quickFolder(), log: testLog });
  const db = await openDatabase(urlOf(server, "template1"), testLog);
  await db.destroy();
  return server;
}

async function createDatabase(template = "template1") {
  const server = await (starting ??= startWithTemplate());
  const name = `test_${++count}`;
  await administer(server, `create database ${name} template ${template} strategy file_copy`);
  return { name, url: urlOf(server, name) };
}

/** An empty, migrated database. All of a test run's databases share one server. */
export async function freshDatabase() {
  const { url } = await createDatabase();
  const db = await openDatabase(url, testLog);
  return { db, url, close: () => db.destroy() };
}

async function createNodeTemplate() {
  const { name, url } = await createDatabase();
  await (await openQueueBackend(url, 0, () => undefined)).close();
  return name;
}

/** A database on that server for the node in `dir`, which finds the same one when it is started again. */
export async function borrowNodeDatabase(dir) {
  if (!nodeDatabases.has(dir)) nodeDatabases.set(dir, (nodeTemplate ??= createNodeTemplate()).then(createDatabase));
  const { url } = await nodeDatabases.get(dir);
  borrowers++;
  let returned;
  return { url, giveBack: () => (returned ??= (borrowers--, stopIfUnused())) };
}

/** The URL of a database on that server that has no tables. */
export async function emptyDatabase() {
  return (await createDatabase("template0")).url;
}
