// What an object, a block, a request and a month each cost in the database and on chain, through the whole pipeline.
// Usage: node scripts/bench/scale.ts [UPLOADS] [REQUESTS]
import { randomBytes } from "node:crypto";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { sql } from "kysely";
import pLimit from "p-limit";
import { privateKeyToAccount } from "viem/accounts";
import { startLocalNode } from "../../cli/local-node.ts";
import { LOCAL_SETTINGS } from "../../cli/settings.ts";
import { table } from "../../cli/terminal.ts";
import { connect } from "../../client/node/index.ts";
import { EPOCHS_PER_DAY, formatBytes, parseMillis } from "../../formats/units.ts";
import { healthOf } from "../../oracle/health.ts";
import { methodOf } from "../../oracle/operate/methods.ts";
import { describeMachine, MiB, noise, senderTo } from "./node.ts";

const [uploads = 2000, requests = 100] = process.argv.slice(2).map(Number);
const [REPLICAS, OBJECT_BYTES, BLOCKS, DAYS] = [3, 4096, 1024, 30];
const UPLOADS_AT_ONCE = 8;
const [POLL_MS, SAMPLE_MS] = [100, 25];
/** Tables grow by whole pages. */
const ENOUGH_TO_AVERAGE = 30;

await using parts = new AsyncDisposableStack();
const dir = await mkdtemp(join(tmpdir(), "holdfast-bench-"));
parts.defer(() => rm(dir, { recursive: true, force: true }));
// Each step closes the bucket itself, so that it makes one aggregate.
const settings = { ...LOCAL_SETTINGS, bucketAgeMs: parseMillis("1d"), requestsPerMinute: 0, probeIntervalMs: 0 };
const node = parts.use(await startLocalNode({ dir, port: 0, settings, hunters: false }));
const { db, lotus, contracts } = node.context;
const send = senderTo(node.api, node.token);

async function until(isSo: () => Promise<boolean>): Promise<void> {
  while (!(await isSo())) await delay(POLL_MS);
}

async function countOrders(state: "dealing" | "stored"): Promise<number> {
  const { rows } = await sql<{ count: number }>`select count(*) from orders where state = ${state}`.execute(db);
  return rows[0]?.count ?? 0;
}

async function settle(epoch = 0): Promise<void> {
  await until(async () => {
    const { busy, epoch: head, indexedEpoch } = await healthOf(node.context);
    return !busy && indexedEpoch >= Math.max(epoch, head - settings.confirmations);
  });
}

/** By sampling. All nodes take turns at this one lock. */
async function timeUnderBucketLock(work: Promise<unknown>): Promise<number> {
  const isHeld = sql`select from pg_locks where locktype = 'advisory' and granted and objid = hashtext('buckets')::oid`;
  const startedAt = performance.now();
  const ended = work.then(() => true);
  let [samples, held] = [0, 0];
  do {
    samples++;
    held += (await isHeld.execute(db)).rows.length;
  } while (!(await Promise.race([ended, delay(SAMPLE_MS, false)])));
  return ((performance.now() - startedAt) * held) / samples;
}

/** Takes what `add` brings into one aggregate, and on to its proven copies. */
async function storeAll(count: number, add: () => Promise<unknown>): Promise<void> {
  const [stored, startedAt] = [await countOrders("stored"), performance.now()];
  const filling = add().then(() => until(async () => (await countOrders("dealing")) === count));
  const heldMs = await timeUnderBucketLock(filling);
  if (count >= ENOUGH_TO_AVERAGE) console.log(`  ${(heldMs / count).toFixed(1)} ms each under the buckets' lock`);
  console.log(`  ${((1000 * count) / (performance.now() - startedAt)).toFixed(1)} a second into the filling`);
  await send("POST", "/v1/buckets/global/close");
  await until(async () => (await countOrders("stored")) === stored + count);
  console.log(`  ${((1000 * count) / (performance.now() - startedAt)).toFixed(1)} a second until proven`);
}

/** With indexes, and without the room of dead rows, which a database in use fills again. */
async function tableSizes(): Promise<Map<string, number>> {
  await sql`vacuum full`.execute(db);
  const { rows } = await sql<{ name: string; bytes: number }>`
    select relname as name, pg_total_relation_size(relid) as bytes from pg_stat_user_tables where schemaname = 'public'
  `.execute(db);
  return new Map(rows.map(({ name, bytes }) => [name, bytes]));
}

// A table's first row costs a page for it and for each index.
await send("POST", "/v1/uploads/file?replicas=0", {}, [randomBytes(OBJECT_BYTES)]);
let lastCall = 0;
let lastSizes = await tableSizes();

/** Prints what the work has cost for each of `count`. */
async function measure(title: string, count: number, work: () => Promise<unknown>): Promise<void> {
  console.log(`\n${title}`);
  await work();
  await settle();

  const sizes = await tableSizes();
  const growth = [...sizes]
    .map(([name, bytes]) => ({ name, each: Math.round((bytes - (lastSizes.get(name) ?? 0)) / count) }))
    .sort((a, b) => b.each - a.each);
  const largest = growth.slice(0, 6).map(({ name, each }) => `${name} ${each}`);
  if (count >= ENOUGH_TO_AVERAGE)
    console.log(
      `  Database bytes for each: ${growth.reduce((sum, { each }) => sum + each, 0)} (${largest.join(", ")})`,
    );
  lastSizes = sizes;

  const calls = await db.selectFrom("outboxCalls").selectAll().where("id", ">", lastCall).orderBy("id").execute();
  lastCall = calls.at(-1)?.id ?? lastCall;
  const mined: { method: string; gas: bigint }[] = [];
  for (const { recipient, data, hash } of calls) {
    if (hash === null) continue;
    const { gasUsed: gas } = await lotus.getTransactionReceipt({ hash });
    mined.push({ method: methodOf(contracts, recipient, data), gas });
  }
  const rows = [...Map.groupBy(mined, ({ method }) => method), ["All", mined] as const].map(([method, all]) => {
    const gas = all.reduce((sum, each) => sum + each.gas, 0n);
    return [`  ${method}`, `${all.length} transactions`, `${gas} EVM gas`];
  });
  console.log(table(rows).join("\n"));
}

console.log(`${REPLICAS} copies of everything, on ${describeMachine()}`);

await measure(`A file of ${BLOCKS} blocks of 1 MiB, with no copies; for each block`, BLOCKS, () =>
  send("POST", "/v1/uploads/file?replicas=0", {}, noise(BLOCKS * MiB)),
);

await measure(`${uploads} uploads of ${formatBytes(OBJECT_BYTES)} in one aggregate`, uploads, () =>
  storeAll(uploads, () =>
    pLimit(UPLOADS_AT_ONCE).map(Array.from({ length: uploads }), (_, index) =>
      send("POST", `/v1/uploads/file?replicas=${REPLICAS}&name=file-${index}`, {}, [randomBytes(OBJECT_BYTES)]),
    ),
  ),
);

const users = await Promise.all(
  node.accounts.map(({ privateKey }) =>
    connect({ node: node.api, token: node.token, wallet: privateKeyToAccount(privateKey) }),
  ),
);
for (const count of new Set([1, Math.ceil(requests / 10), requests])) {
  let left = count;
  await measure(`${count} paid requests on chain in one aggregate`, count, () =>
    storeAll(count, () =>
      Promise.all(
        users.map(async (user) => {
          while (left-- > 0) await user.store(randomBytes(OBJECT_BYTES), { replicas: REPLICAS, duration: "1y" });
        }),
      ),
    ),
  );
}

await measure(`${DAYS} days of upkeep for all of that; for each day`, DAYS, async () => {
  // Half a day at a time, so that each day has its check.
  for (let step = 0; step < 2 * DAYS; step++) await settle(await node.devnet.chain.advance(EPOCHS_PER_DAY / 2));
});
