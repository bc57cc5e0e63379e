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
import type { Stats } from "../../client/stats-schemas.ts";
import { TASK } from "../../oracle/context.ts";
import { connectDatabase, type Database } from "../../store/database.ts";
import { layoutOf, SUPERUSER } from "../../store/postgres/cluster.ts";
import { findDue } from "../../store/tasks/due.ts";
import { addRequests, FIRST_ID, multiply, type Original, PROOF_EVERY } from "./multiply.ts";
import { type BenchNode, startBenchNode } from "./node.ts";
import type { Benchmark, Row } from "./row.ts";

/** Does the work once, and throws unless the answer is right. */
type Probe = () => Promise<void>;

const [FEW, MANY] = [100_000, 1_000_000];
const TAGGED = 100;
const CONTENTS_PER_REQUEST = 10;
/** A median is of the most runs, or of fewer once they have taken long enough. */
const [LEAST_RUNS, MOST_RUNS, ENOUGH_MS] = [3, 41, 1000];
/** Reported, though the target does not name it. `/metrics` makes the same sums, but keeps them between calls. */
const STATS = "Statistics";
const POLL_MS = 100;
const count = (value: number): string => value.toLocaleString("en");

export const run: Benchmark = async ({ shrink }) => {
  const [few, many] = [FEW, MANY].map((size) => Math.max(2 * TAGGED, Math.round(size / shrink))) as [number, number];
  await using node = await startBenchNode(["--set", "probe_interval=0"]);
  await using parts = new AsyncDisposableStack();
  const db = parts.adopt(await connectTo(node), (each) => each.destroy());
  const original = await storeOriginal(node, db);

  async function grow(from: number, to: number): Promise<void> {
    const requests = (contents: number): number => Math.floor(contents / CONTENTS_PER_REQUEST);
    await addRequests(db, original, requests(from) + 1, requests(to));
    await multiply(db, original, from, to - 1);
    // The first pass reads each new piece once.
    await node.send("POST", "/v1/garbage");
    await sql`vacuum analyze doubted_roots`.execute(db);
  }

  await grow(1, few);
  await node.send("POST", "/collections/tag", { "content-type": "application/json" }, ['{"name":"chosen"}']);
  await sql`
    insert into taggings select tags.id, ${FIRST_ID}::int + 1 + n * ${Math.floor(few / TAGGED)}::int
    from tags, generate_series(0, ${TAGGED - 1}) as n
  `.execute(db);
  await sql`analyze tags, taggings`.execute(db);
  const before = await timeAll(await probesOf(node, db, few));
  await grow(few, many);
  const after = await timeAll(await probesOf(node, db, many));

  return [...after].map(([work, ms]): Row => {
    const earlier = before.get(work) ?? NaN;
    return {
      work,
      measured: `${ms.toFixed(1)} ms at ${count(many)}`,
      beside: `${earlier.toFixed(1)} ms at ${count(few)}: ${(ms / earlier).toFixed(2)} times`,
      target: work === STATS ? undefined : { text: "at most 2 times", isMet: ms <= 2 * earlier },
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
  // The copies are file-1.bin and so on. Only the original has a "g", and no tag has.
  const withSuffix = Math.floor((size - 1 - 77) / 100) + 1;
  const byName = (work: string, path: string): Record<string, Probe> => ({
    [`${work}: rare (one)`]: finds(`${path}FILE-${number}.`, 1),
    [`${work}: absent`]: finds(`${path}file-${number}x`, 0),
    [`${work}: one letter, rare (one)`]: finds(`${path}g`, 1),
    [`${work}: two letters, absent`]: finds(`${path}nb`, 0),
    [`${work}: in 1% of names`]: finds(`${path}77.bin`, withSuffix),
    [`${work}: in nearly all names`]: finds(`${path}file`, size - 1),
  });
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
    "Search by CID": finds(`/collections/search?cid=${cid}`, 1),
    [`Search by tag (${TAGGED})`]: finds("/collections/search?tag=chosen", TAGGED),
    ...byName("List by part of a name", "/v1/contents?name="),
    ...byName("Search by keyword", "/collections/search?q="),
    "Search by two keywords, one common (one)": finds(`/collections/search?q=bin+file-${number}.`, 1),
    "List pins by name (one)": finds(`/pinning/pins?name=file-${number}.bin`, 1),
    "List pins by part of a name (one)": finds(`/pinning/pins?match=ipartial&name=FILE-${number}.`, 1),
    "Status by ID": isStored(id),
    "Status by CID": isStored(cid),
    "The node's health": async () => assert.equal((await get<Health>(node, "/health")).status, "ok"),
    "Upkeep: a look for due tasks": async () => {
      const due = await findDue(db, kinds, indexedEpoch);
      assert(due.every(({ subject }) => subject < FIRST_ID));
    },
    [`Upkeep: a garbage pass, with a request for every ${CONTENTS_PER_REQUEST} contents`]: async () => {
      const { contents, pieces, heldBack } = JSON.parse(await node.send("POST", "/v1/garbage")) as GarbagePass;
      assert.deepEqual([contents, pieces, heldBack], [0, 0, null]);
    },
    [STATS]: async () => assert((await get<Stats>(node, "/v1/stats")).current.contents >= size),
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
