import { expect } from "chai";
import { latestEpoch } from "../../chain/lotus.ts";
import { startIndexer } from "../../indexer/indexer.ts";
import { deployedChain, faultyNode, pinTerms } from "../support/chain.ts";
import { freshDatabase } from "../support/database.ts";
import { testLog, until } from "../support/helpers.ts";

export const CONFIRMATIONS = 2;

/** A fault that passes every log answer through `change`. */
export const onLogs = (change) => async (call, forward) => {
  const answer = await forward();
  return call.method === "eth_getLogs" && answer.result ? { result: change(answer.result, call.params[0]) } : answer;
};

export const nodeError = (message, code = 1) => ({ error: { code, message } });

export const eventsIn = (db) => db.selectFrom("chainEvents").selectAll().orderBy("epoch").orderBy("position").execute();

export async function entitiesIn(db) {
  const read = async (table) =>
    (await db.selectFrom(table).selectAll().orderBy("id").execute()).map((row) => ({ ...row, readAt: undefined }));
  return {
    requests: await read("chainRequests"),
    replicas: await read("chainReplicas"),
    dealRequests: await read("chainDealRequests"),
    bounties: await read("chainBounties"),
    claims: await read("chainClaims"),
    jobs: await read("chainJobs"),
  };
}

/** Gives a suite one chain, and stops whatever a test has started on it. */
export function useChain(options = {}) {
  const cleanups = [];
  const world = { watch, pin, confirm, expectEqualToReplay };
  before(async () => Object.assign(world, await deployedChain(options)));
  afterEach(async () => {
    for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
  });
  after(() => world.stop?.());

  /** An indexer with a database and a node of its own. It can be stopped and started again. */
  async function watch({ fault, ...settings } = {}) {
    const { db, close } = await freshDatabase();
    const node = await faultyNode(world.chain.rpcUrl);
    node.fault = fault;
    const changes = [];
    const onChange = async (_, change) => void changes.push(change);
    const common = { db, lotus: node.lotus, deployment: world.deployment, log: testLog, onChange };
    const watcher = {
      db,
      node,
      changes,
      async launch(more = {}) {
        const pace = { confirmations: CONFIRMATIONS, pollMs: 10, auditEveryPolls: 1e9 };
        const indexer = await startIndexer({ ...common, ...pace, ...settings, ...more });
        cleanups.push(() => indexer.stop());
        return indexer;
      },
      start: async (more) => void (watcher.indexer = await watcher.launch(more)),
      stop: () => watcher.indexer.stop(),
      row: (table, id) => db.selectFrom(table).selectAll().where("id", "=", id).executeTakeFirst(),
      gaps: () => db.selectFrom("chainGaps").selectAll().execute(),
      /** Waits until the indexer has seen the paused chain's head, and has nothing left to do. */
      async synced() {
        const seen = node.calls.length;
        const isIdle = (call) => call.params?.[0] === "latest";
        const epoch = (await latestEpoch(world.lotus)) - CONFIRMATIONS;
        await until(
          "the indexer is idle",
          () => {
            if (watcher.indexer.lastError()) throw new Error(watcher.indexer.lastError());
            const last = node.calls.slice(seen).slice(-2);
            return watcher.indexer.indexedEpoch() === epoch && last.length === 2 && last.every(isIdle);
          },
          30_000,
        );
      },
    };
    cleanups.push(close, node.stop);
    await watcher.start();
    return watcher;
  }

  let seed = 0;
  async function pin(changes = {}, value = 0n) {
    const call = world.callTo("PinningRequests", "pin", [pinTerms(++seed, changes)], value);
    const { blockNumber, transactionHash } = await world.transact(world.accounts[2], call);
    const id = Number(await world.contracts.pinningRequests.read.requestCount());
    return { id, cid: pinTerms(seed).cid, epoch: Number(blockNumber), hash: transactionHash };
  }

  async function confirm(...watchers) {
    await world.chain.mine(CONFIRMATIONS);
    for (const watcher of watchers) await watcher.synced();
  }

  async function expectEqualToReplay(watcher) {
    const replay = await watch();
    await replay.synced();
    await replay.stop();
    expect(await eventsIn(watcher.db)).to.deep.equal(await eventsIn(replay.db));
    expect(await entitiesIn(watcher.db)).to.deep.equal(await entitiesIn(replay.db));
  }

  return world;
}
