// Listing, search, status and idle upkeep in a project of 1,000,000 contents, beside the same at 100,000.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { sql } from "kysely";
import { pino } from "pino";
import type { GarbagePass } from "../../client/garbage-schemas.ts";
import type { ContentStatus, Health } from "../../client/schemas.ts";
import { TASK } from "../../oracle/context.ts";
import { connectDatabase, type Database } from "../../store/database.ts";
import { layoutOf, SUPERUSER } from "../../store/postgres/cluster.ts";
import { findDue } from "../../store/tasks/due.ts";
import { type BenchNode, startBenchNode } from "../bench-node.ts";
import { FIRST_ID, multiply, type Original, PROOF_EVERY } from "./multiply.ts";
import type { Benchmark, Row } from "./row.ts";

/** Does the work once, and throws unless the answer is right. */
type Probe = () => Promise<void>;

const [FEW, MANY] = [100_000, 1_000_000];
const TAGGED = 100;
/** A median is of the most runs, or of fewer once they have taken long enough. */
const [LEAST_RUNS, MOST_RUNS, ENOUGH_MS] = [3, 41, 1000];
const POLL_MS = 100;
const count = (value: number): string => value.toLocaleString("en");

export const run: Benchmark = async ({ shrink }) => {
  const [few, many] = [FEW, MANY].map((size) => Math.max(2 * TAGGED, Math.round(size / shrink))) as [number, number];
  await using node = await startBenchNode(["--set", "probe_interval=0"]);
  await using parts = new AsyncDisposableStack();
  const db = parts.adopt(await connectTo(node), (each) => each.destroy());
  const original = await storeOriginal(node, db);

  await multiply(db, original, 1, few - 1);
  await node.send("POST", "/collections/tag", { "content-type": "application/json" }, ['{"name":"chosen"}']);
  await sql`
    insert into taggings select tags.id, ${FIRST_ID}::int + 1 + n * ${Math.floor(few / TAGGED)}::int
    from tags, generate_series(0, ${TAGGED - 1}) as n
  `.execute(db);
  await sql`analyze tags, taggings`.execute(db);
  const before = await timeAll(await probesOf(node, db, few));
  await multiply(db, original, few, many - 1);
  const after = await timeAll(await probesOf(node, db, many));

  return [...after].map(([work, ms]): Row => {
    const earlier = before.get(work) ?? NaN;
    return {
      work,
      measured: `${ms.toFixed(1)} ms at ${count(many)}`,
      beside: `${earlier.toFixed(1)} ms at ${count(few)}: ${(ms / earlier).toFixed(2)} times`,
      target: { text: "at most 2 times", isMet: ms <= 2 * earlier },
    };
  });
};

async function connectTo({ dir }: BenchNode): Promise<Database> {
  const { cluster, passwordFile } = layoutOf(join(dir, "postgres"));
  const port = (await readFile(join(cluster, "postmaster.pid"), "utf8")).split("\n")[3];
  const password = (await readFile(passwordFile, "utf8")).trim();
  return connectDatabase(`postgres://${SUPERUSER}:${password}@127.0.0.1:${port}/postgres`, pino({ enabled: false }));
}

async function get<Reply>({ send }: BenchNode, path: string): Promise<Reply> {
  return JSON.parse(await send("GET", path)) as Reply;
}

/** Takes one upload to three proven copies. */
async function storeOriginal(node: BenchNode, db: Database): Promise<Original> {
  await node.send("POST", "/v1/uploads/file?replicas=3&name=original", {}, [randomBytes(4096)]);
  const stored = db
    .selectFrom("orders")
    .innerJoin("orderPieces", "orderId", "orders.id")
    .select(["orderId as order", "pieceId as piece", "aggregateId as aggregate"])
    .where("state", "=", "stored");
  for (; ; await delay(POLL_MS)) {
    const found = await stored.executeTakeFirst();
    if (found?.aggregate && !(await get<Health>(node, "/health")).busy) return { ...found, aggregate: found.aggregate };
  }
}

async function probesOf(node: BenchNode, db: Database, size: number): Promise<Record<string, Probe>> {
  const number = PROOF_EVERY * Math.floor(size / 2 / PROOF_EVERY);
  const id = FIRST_ID + number;
  const { cid } = await db.selectFrom("orders").select("cid").where("id", "=", id).executeTakeFirstOrThrow();
  const { indexedEpoch } = await get<Health>(node, "/health");
  const kinds = Object.values(TASK).map((kind) => ({ kind, limit: 16 }));

  const finds =
    (path: string, expected: number): Probe =>
    async () => {
      const page = await get<{ total?: number; count?: number }>(node, path);
      assert.equal(page.total ?? page.count, expected, path);
    };
  const isStored =
    (ref: string | number): Probe =>
    async () => {
      const { state, replicas } = await get<ContentStatus>(node, `/v1/contents/${ref}`);
      assert.deepEqual([state, replicas.length], ["stored", 3]);
    };
  return {
    "List the newest, with the total": finds("/v1/contents", size),
    "List those that are stored": finds("/v1/contents?state=stored", size),
    "List those that are queued (none)": finds("/v1/contents?state=queued", 0),
    "List pins, with the count": finds("/pinning/pins", size),
    "List by part of a name (one)": finds(`/v1/contents?name=file-${number}.`, 1),
    "Search by CID": finds(`/collections/search?cid=${cid}`, 1),
    [`Search by tag (${TAGGED})`]: finds("/collections/search?tag=chosen", TAGGED),
    "Search by keyword (one)": finds(`/collections/search?q=file-${number}.`, 1),
    "Status by ID": isStored(id),
    "Status by CID": isStored(cid),
    "The node's health": async () => assert.equal((await get<Health>(node, "/health")).status, "ok"),
    "Upkeep: a look for due tasks": async () => {
      const due = await findDue(db, kinds, indexedEpoch);
      assert(due.every(({ subject }) => subject < FIRST_ID));
    },
    "Upkeep: a garbage pass": async () => {
      const { contents, pieces, heldBack } = JSON.parse(await node.send("POST", "/v1/garbage")) as GarbagePass;
      assert.deepEqual([contents, pieces, heldBack], [0, 0, null]);
    },
  };
}

/** The median milliseconds of each, after a first run that is not counted. */
async function timeAll(probes: Record<string, Probe>): Promise<Map<string, number>> {
  const medians = new Map<string, number>();
  for (const [work, probe] of Object.entries(probes)) {
    await probe();
    const times: number[] = [];
    const enoughAt = performance.now() + ENOUGH_MS;
    while (times.length < LEAST_RUNS || (times.length < MOST_RUNS && performance.now() < enoughAt)) {
      const startedAt = performance.now();
      await probe();
      times.push(performance.now() - startedAt);
    }
    medians.set(work, times.sort((a, b) => a - b)[times.length >> 1] ?? NaN);
  }
  return medians;
}
