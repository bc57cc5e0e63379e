// The indexer catching up on 100,000 events, beside only fetching their logs from the same chain with the same client.
import assert from "node:assert/strict";
import { fork } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { sql } from "kysely";
import { pino } from "pino";
import { numberToHex } from "viem";
import { callRpc, createLotus } from "../../chain/lotus.ts";
import { DEFAULT_LIMITS } from "../../devnet/chain/network.ts";
import { startIndexer } from "../../indexer/indexer.ts";
import { type Database, openDatabase } from "../../store/database.ts";
import { startEmbeddedPostgres } from "../../store/postgres.ts";
import type { EventChain } from "./event-chain.ts";
import type { Benchmark, Row } from "./row.ts";

const [BLOCKS, REQUESTS_PER_BLOCK, TOP_UPS] = [100, 100, 8];
/** A request is made, accepted and topped up. */
const EVENTS_PER_BLOCK = REQUESTS_PER_BLOCK * (2 + TOP_UPS);
const FETCHES = 3;
const POLL_MS = 25;
const log = pino({ enabled: false });
const count = (value: number): string => Math.round(value).toLocaleString("en");

export const run: Benchmark = async ({ shrink, dir }) => {
  const blocks = Math.ceil(BLOCKS / shrink);
  const [events, requests] = [blocks * EVENTS_PER_BLOCK, blocks * REQUESTS_PER_BLOCK];
  await using parts = new AsyncDisposableStack();
  const chain = await startEventChain(parts, join(dir, "chain"), blocks);
  const postgres = await startEmbeddedPostgres({ dir: join(dir, "postgres"), log });
  parts.defer(() => postgres.stop());
  const db = parts.adopt(await openDatabase(postgres.url, log), (each) => each.destroy());

  let fetchMs = Infinity;
  for (let round = 0; round < FETCHES; round++) fetchMs = Math.min(fetchMs, await timeFetching(chain, events));
  const { journalMs, wholeMs } = await timeIndexing(chain, db);
  const { rows } = await sql`
    select (select count(*) from chain_events where contract = 'PinningRequests' and name <> 'Unknown') as events,
      (select count(*) from chain_requests where phase = 'accepted') as requests
  `.execute(db);
  assert.deepEqual(rows, [{ events, requests }]);

  const rate = (ms: number): string => `${count((1000 * events) / ms)} events/s`;
  const rowOf = (work: string, ms: number): Row => ({
    work,
    measured: `${rate(ms)} (${(ms / 1000).toFixed(1)} s)`,
    beside: `only fetching, ${rate(fetchMs)}: ${((100 * fetchMs) / ms).toFixed(1)}%`,
  });
  return [
    {
      ...rowOf(`Catching up on ${count(events)} events of ${count(requests)} requests`, wholeMs),
      target: { text: "50% of that rate", isMet: wholeMs <= 2 * fetchMs },
    },
    rowOf("Of that, until the events are stored", journalMs),
  ];
};

async function startEventChain(parts: AsyncDisposableStack, dir: string, blocks: number): Promise<EventChain> {
  const child = fork(
    new URL("event-chain.ts", import.meta.url),
    [dir, blocks, REQUESTS_PER_BLOCK, TOP_UPS].map(String),
  );
  const ended = once(child, "exit");
  parts.defer(async () => {
    if (child.connected) child.disconnect();
    await ended;
  });
  const [chain] = (await Promise.race([once(child, "message"), ended.then(() => [])])) as [EventChain?];
  if (!chain) throw new Error("The chain did not start.");
  return chain;
}

/** In the widest ranges that the chain answers, one after another. */
async function timeFetching(
  { rpcUrl, deployment, epochs: [first, last] }: EventChain,
  expected: number,
): Promise<number> {
  const lotus = createLotus(rpcUrl);
  const address = Object.values(deployment.contracts);
  const width = Math.floor(DEFAULT_LIMITS.maxLogResults / EVENTS_PER_BLOCK);
  const startedAt = performance.now();
  let fetched = 0;
  for (let from = first; from <= last; from += width) {
    const range = { fromBlock: numberToHex(from), toBlock: numberToHex(Math.min(last, from + width - 1)) };
    fetched += (await callRpc<unknown[]>(lotus, "eth_getLogs", [{ address, ...range }])).length;
  }
  assert.equal(fetched, expected);
  return performance.now() - startedAt;
}

/** From an empty database. No oracle acts on the requests. */
async function timeIndexing(
  { rpcUrl, deployment, epochs: [, last] }: EventChain,
  db: Database,
): Promise<{ journalMs: number; wholeMs: number }> {
  const options = { db, lotus: createLotus(rpcUrl), deployment, confirmations: 0, pollMs: 1000, log };
  const startedAt = performance.now();
  const indexer = await startIndexer({ ...options, onChange: () => Promise.resolve() });
  async function timeUntil(isSo: () => boolean | Promise<boolean>): Promise<number> {
    for (; !(await isSo()); await delay(POLL_MS)) assert.equal(indexer.lastError(), undefined);
    return performance.now() - startedAt;
  }
  try {
    const lastBlock = db.selectFrom("chainBlocks").select("epoch").where("epoch", ">=", last);
    const journalMs = await timeUntil(async () => (await lastBlock.execute()).length > 0);
    return { journalMs, wholeMs: await timeUntil(() => indexer.indexedEpoch() >= last) };
  } finally {
    await indexer.stop();
  }
}
