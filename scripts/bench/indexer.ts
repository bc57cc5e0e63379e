// The indexer catching up on 100,000 events, beside only fetching their logs from the same chain with the same client.
// Then what no indexer of this kind can leave out, with nothing decoded or checked: each part alone, and all at once.
import assert from "node:assert/strict";
import { fork } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { setTimeout as delay } from "node:timers/promises";
import { sql } from "kysely";
import pg from "pg";
import { from as copyFrom, to as copyTo } from "pg-copy-streams";
import { pino } from "pino";
import { getAbiItem, numberToHex, toFunctionSelector } from "viem";
import { pinningRequestsAbi as abi } from "../../chain/generated/abis.ts";
import { callRpc, createLotus } from "../../chain/lotus.ts";
import { DEFAULT_LIMITS } from "../../devnet/chain/network.ts";
import { startIndexer } from "../../indexer/indexer.ts";
import { openRpc } from "../../indexer/rpc.ts";
import { Views } from "../../indexer/views.ts";
import { type Database, openDatabase } from "../../store/database.ts";
import { startEmbeddedPostgres } from "../../store/postgres.ts";
import type { EventChain } from "./event-chain.ts";
import type { Benchmark, Row } from "./row.ts";

const [BLOCKS, REQUESTS_PER_BLOCK, TOP_UPS] = [100, 100, 8];
/** A request is made, accepted and topped up. */
const EVENTS_PER_BLOCK = REQUESTS_PER_BLOCK * (2 + TOP_UPS);
const ROUNDS = 3;
const REQUESTS_AT_ONCE = 256;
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

  const fetchLogs = (): Promise<void> => fetchAllLogs(chain, events);
  const fetchMs = await bestTime(fetchLogs);
  const { journalMs, wholeMs } = await timeIndexing(chain, db);
  const { rows } = await sql`
    select (select count(*) from chain_events where contract = 'PinningRequests' and name <> 'Unknown') as events,
      (select count(*) from chain_requests where phase = 'accepted') as requests
  `.execute(db);
  assert.deepEqual(rows, [{ events, requests }]);

  const client = parts.adopt(new pg.Client(postgres.url), (each) => each.end());
  await client.connect();
  const copyRows = await prepareCopy(client, ["chain_events", "chain_requests"]);
  const empty = (): Promise<unknown> => client.query("truncate chain_events, event_feed, chain_requests");
  const callViews = (): Promise<void> => callAllViews(chain, requests);
  const copyMs = await bestTime(copyRows, empty);
  const viewsMs = await bestTime(callViews);
  const floorMs = await bestTime(() => Promise.all([fetchLogs(), copyRows(), callViews()]), empty);

  const rate = (ms: number): string => `${count((1000 * events) / ms)} events/s`;
  const rowOf = (work: string, ms: number): Row => ({
    work,
    measured: `${rate(ms)} (${(ms / 1000).toFixed(2)} s)`,
    beside: `only fetching, ${rate(fetchMs)}: ${((100 * fetchMs) / ms).toFixed(1)}%`,
  });
  return [
    {
      ...rowOf(`Catching up on ${count(events)} events of ${count(requests)} requests`, wholeMs),
      target: { text: "50% of that rate", isMet: wholeMs <= 2 * fetchMs },
    },
    rowOf("Of that, until the events are stored", journalMs),
    rowOf("Floor: Postgres alone, copying in the finished rows", copyMs),
    rowOf(`Floor: the chain alone, answering the ${count(2 * requests)} views`, viewsMs),
    rowOf("Floor: those two and the fetching at once", floorMs),
  ];
};

async function bestTime(work: () => Promise<unknown>, prepare?: () => Promise<unknown>): Promise<number> {
  let best = Infinity;
  for (let round = 0; round < ROUNDS; round++) {
    await prepare?.();
    const startedAt = performance.now();
    await work();
    best = Math.min(best, performance.now() - startedAt);
  }
  return best;
}

/** The result puts back what the tables hold now, with one COPY each. */
async function prepareCopy(client: pg.Client, tables: string[]): Promise<() => Promise<void>> {
  const dumps = new Map<string, Buffer>();
  for (const table of tables) dumps.set(table, await buffer(client.query(copyTo(`copy ${table} to stdout`))));
  return async () => {
    for (const [table, dump] of dumps) await pipeline([dump], client.query(copyFrom(`copy ${table} from stdin`)));
  };
}

/** In the indexer's bundles. */
async function callAllViews({ rpcUrl, deployment }: EventChain, requests: number): Promise<void> {
  const lotus = createLotus(rpcUrl);
  const call = new Views(openRpc(lotus, new AbortController().signal), log).at((await lotus.getBlock()).hash);
  const to = deployment.contracts.PinningRequests;
  const selectors = (["getRequest", "getSlots"] as const).map((name) => toFunctionSelector(getAbiItem({ abi, name })));
  for (let done = 0; done < requests; done += REQUESTS_AT_ONCE) {
    const length = Math.min(REQUESTS_AT_ONCE, requests - done);
    const ids = Array.from({ length }, (_, at) => (done + at + 1).toString(16).padStart(64, "0"));
    await Promise.all(ids.flatMap((id) => selectors.map((selector) => call({ to, data: `${selector}${id}` }))));
  }
}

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
async function fetchAllLogs(
  { rpcUrl, deployment, epochs: [first, last] }: EventChain,
  expected: number,
): Promise<void> {
  const lotus = createLotus(rpcUrl);
  const address = Object.values(deployment.contracts);
  const width = Math.floor(DEFAULT_LIMITS.maxLogResults / EVENTS_PER_BLOCK);
  let fetched = 0;
  for (let from = first; from <= last; from += width) {
    const range = { fromBlock: numberToHex(from), toBlock: numberToHex(Math.min(last, from + width - 1)) };
    fetched += (await callRpc<unknown[]>(lotus, "eth_getLogs", [{ address, ...range }])).length;
  }
  assert.equal(fetched, expected);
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
