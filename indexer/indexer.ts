import type { Logger } from "pino";
import type { Address } from "viem";
import type { Deployment } from "../chain/contracts.ts";
import type { Lotus } from "../chain/lotus.ts";
import type { Database } from "../store/database.ts";
import { Standby } from "../store/lease.ts";
import { Blocks, type Block, type BlockId } from "./blocks.ts";
import type { IndexerContext } from "./context.ts";
import { Cursor } from "./cursor.ts";
import { followDaos } from "./dao-dirty.ts";
import { refreshDaos } from "./daos.ts";
import { hasDirty, markStalest } from "./dirty.ts";
import { compareCounters, refreshEntities, type Changes } from "./entities.ts";
import { lowerCase } from "./events.ts";
import { readEvents, undoReorg } from "./follow.ts";
import { LateLogs } from "./late-logs.ts";
import { LogReader } from "./logs.ts";
import { keepPolling } from "./polling.ts";
import { INDEXER_LEASE, readProgress, tellProblem } from "./progress.ts";
import { openRpc, requireChainId } from "./rpc.ts";
import { Views } from "./views.ts";

export type { Changes };

export interface IndexerOptions {
  db: Database;
  lotus: Lotus;
  deployment: Deployment;
  /** DataDAOs to follow beside the deployment's own. */
  daos?: Address[];
  /** How many epochs the tables trail the head. */
  confirmations: number;
  pollMs: number;
  log: Logger;
  /** Runs in the transaction that writes the rows it names. If it throws, nothing is written and both are retried. */
  onChange: (trx: Database, changes: Changes) => Promise<void>;
  /** The polls between two rounds of reading recent logs, and a few live entities, again. */
  auditEveryPolls?: number;
  /** While no log tells of a change, the counters are compared no more often than this, and in those rounds. */
  recountMs?: number;
  /** The ID of the node that this runs in. */
  node?: string;
  /** Never indexes, and only reports how far another has got. */
  onlyFollows?: boolean;
}

export interface Indexer {
  /** The node's latest epoch, or the indexed one until the node has answered. */
  headEpoch(): number;
  /** The tables reflect the chain at this epoch. A deep reorg can lower it. */
  indexedEpoch(): number;
  /** Why the last poll failed, if it did. */
  lastError(): string | undefined;
  /** Makes those three current, if another node is indexing. */
  refresh(): Promise<void>;
  stop(): Promise<void>;
}

const AUDITED_PER_ROUND = 16;
const AUDIT_AFTER_EPOCHS = 60;

/** Keeps the chain tables up to date, or stands by while another process does. Needs the database to start, but not the node. */
export async function startIndexer(options: IndexerOptions): Promise<Indexer> {
  const { db, lotus, deployment, confirmations, pollMs, log, onChange, auditEveryPolls = 30, recountMs = 0 } = options;
  const stopping = new AbortController();
  const rpc = openRpc(lotus, stopping.signal);
  const blocks = new Blocks(rpc);
  const cursor = await Cursor.open(db, deployment);
  const daos = [deployment.contracts.DataDAO ?? [], options.daos ?? []].flat().map(lowerCase);
  await followDaos(db, daos);
  const logs = new LogReader(rpc, deployment, daos);
  const context: IndexerContext = {
    db,
    deployment,
    log,
    onChange,
    rpc,
    views: new Views(rpc, log),
    blocks,
    logs,
    cursor,
  };
  const lateLogs = new LateLogs(context);

  let head: Block | undefined;
  /** The head for which the last poll left nothing to do. */
  let settledHead: string | undefined;
  let countedTip: string | undefined;
  let countedAt = -Infinity;
  let isHealthy = false;
  let lastError: string | undefined;
  let polls = 0;

  const standby = new Standby(db, INDEXER_LEASE, options);
  const hold = async (): Promise<boolean> => !options.onlyFollows && (await standby.hold()) !== undefined;
  /** That of another node, while this one does not index. */
  let progress = (await hold()) ? undefined : await readProgress(db);
  /** What the other nodes were last told; null if that is not known. */
  let toldError: string | undefined | null = null;
  let reads = 0;
  let latestRead = 0;

  async function refresh(): Promise<void> {
    if (!progress) return;
    const own = ++reads;
    const read = await readProgress(db);
    if (own > latestRead) [progress, latestRead] = [progress && read, own];
  }

  async function poll(): Promise<boolean> {
    if (!(await hold())) {
      progress ??= { headEpoch: head?.epoch ?? cursor.epoch, indexedEpoch: cursor.epoch, problem: undefined };
      [head, toldError] = [undefined, null];
      await refresh();
      return false;
    }
    if (!isHealthy || progress) {
      // A commit may have landed although its answer was lost, and a URL may lead to another node than before.
      await cursor.reload();
      progress = undefined;
      await requireChainId(rpc, deployment.chainId);
      settledHead = countedTip = undefined;
    }
    head = await blocks.head();
    cursor.headEpoch = head.epoch;
    if (head.hash !== settledHead && !(await catchUp(head))) return true;
    settledHead = head.hash;

    const { tip } = cursor;
    if (!tip || !countedTip || ++polls % auditEveryPolls !== 0) return false;
    const isRecounted = await recount(tip);
    await lateLogs.reread(tip);
    await cursor.commit((trx) => markStalest(trx, tip.epoch - AUDIT_AFTER_EPOCHS, AUDITED_PER_ROUND));
    if ((await refreshEntities(context, tip, cursor.epoch)) && (await refreshDaos(context, tip, isRecounted)))
      return false;
    settledHead = undefined;
    return true;
  }

  /** False if dirty entities are left. They are then read at a newer block, which the node is sure to have. */
  async function catchUp(latest: Block): Promise<boolean> {
    await undoReorg(context, latest);
    const confirmedEpoch = latest.epoch - confirmations;
    if (confirmedEpoch < deployment.fromEpoch) return true;
    const hasNews = await readEvents(context, await blocks.atOrBefore(confirmedEpoch, latest), lateLogs);

    const { tip } = cursor;
    if (!tip) return true;
    const epoch = Math.max(confirmedEpoch, tip.epoch);
    // Only the counters find a new entity, even one whose event was read.
    const isRecent = countedTip !== undefined && performance.now() - countedAt < recountMs;
    const isQuiet = isRecent && !hasNews && !(await hasDirty(db));
    const isRecounted = !isQuiet && (await recount(tip));
    const isAll = await refreshEntities(context, tip, epoch);
    // Last, so that no DAO can hold up the tables that the oracle works from.
    return (await refreshDaos(context, tip, isRecounted)) && isAll;
  }

  /** False if the counters were compared at this block already. */
  async function recount(tip: BlockId): Promise<boolean> {
    if (tip.hash === countedTip) return false;
    await compareCounters(context, tip);
    [countedTip, countedAt] = [tip.hash, performance.now()];
    return true;
  }

  const running = keepPolling(poll, {
    pollMs,
    stopping: stopping.signal,
    log,
    warning: "Cannot index the chain; trying again",
    async onResult(failure) {
      lastError = failure;
      isHealthy = failure === undefined;
      if (!progress && failure !== toldError) {
        toldError = await tellProblem(db, failure).then(
          () => failure,
          () => null,
        );
      }
      await standby.review(!isHealthy, "indexer");
    },
  });

  return {
    headEpoch: () => progress?.headEpoch ?? head?.epoch ?? cursor.epoch,
    indexedEpoch: () => progress?.indexedEpoch ?? cursor.epoch,
    lastError: () => lastError ?? progress?.problem,
    refresh,
    async stop() {
      stopping.abort();
      await running;
      await standby.release();
    },
  };
}
