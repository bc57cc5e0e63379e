import type { PrivateKey } from "@libp2p/interface";
import type { Logger } from "pino";
import type { Hex, LocalAccount } from "viem";
import { connectContracts, type Deployment } from "../chain/contracts.ts";
import type { Lotus } from "../chain/lotus.ts";
import { listensForBitswap } from "../formats/roles.ts";
import { startIndexer } from "../indexer/indexer.ts";
import type { ContentStore } from "../store/content/store.ts";
import type { Database } from "../store/database.ts";
import type { DiskReserve } from "../store/disk-reserve.ts";
import { startTaskRunner } from "../store/tasks/runner.ts";
import { wake } from "../store/tasks/schedule.ts";
import { type OracleContext, TASK } from "./context.ts";
import { wakeJobs } from "./jobs/records.ts";
import { createHost } from "./network/host.ts";
import { createHttpClient } from "./network/http.ts";
import { takeRequests } from "./orders/intake.ts";
import { startOutbox } from "./outbox/sender.ts";
import { startPinSources } from "./pin/sources.ts";
import type { RetrievalParts } from "./retrieve/start.ts";
import { type OracleSettings, originPolicy, providerPolicy } from "./settings.ts";
import { startSiteChores } from "./sites/chores.ts";
import { stagesOf } from "./stages.ts";

export interface OracleOptions extends RetrievalParts, Pick<OracleContext, "node" | "members" | "clusterSecret"> {
  dataDir: string;
  db: Database;
  /** `postgres://…` or `redis://…`. */
  queueUrl: string;
  store: ContentStore;
  disk: DiskReserve;
  uploadsDir: string;
  lotus: Lotus;
  deployment: Deployment;
  account: LocalAccount;
  /** Of this node's Bitswap. */
  peerKey: PrivateKey;
  publisherKey: PrivateKey;
  gatewayUrl: string;
  settings: OracleSettings;
  log: Logger;
}

export interface Oracle {
  context: OracleContext;
  /** Takes no more tasks, and resolves when those under way have ended. */
  drain(): Promise<void>;
  stop(): Promise<void>;
}

const LONGEST_SWEEP_MS = 1000;
/** Far less than a Filecoin epoch, so it spares only a chain that mines faster. */
const RECOUNT_MS = 1000;

/** Starts what the node's roles have of the indexer, the outbox and the stages. Each picks up from Postgres where it left off. */
export async function startOracle(options: OracleOptions): Promise<Oracle> {
  const { db, queueUrl, store, lotus, deployment, account, peerKey, gatewayUrl, settings, log } = options;
  const { confirmations, pollMs, maxFeePerGas, bumpAfterEpochs } = settings;
  const { retrieval, denyList, reputation, node, members, clusterSecret } = options;
  const { roles } = node;
  const { chainId } = deployment;
  await using starting = new AsyncDisposableStack();
  const keep = <Part extends { stop(): unknown }>(part: Part): Part =>
    starting.adopt(part, async () => void (await part.stop()));

  const host = keep(await createHost({ policy: providerPolicy(settings) }));
  const http = starting.adopt(createHttpClient(providerPolicy(settings)), (client) => client.close());
  const policy = originPolicy(settings);
  const { gateways } = settings;
  const listen = listensForBitswap(roles) ? settings.listen : [];
  const sources = keep(await startPinSources({ retrieval, policy, gateways, privateKey: peerKey, listen, log }));
  const indexer = keep(
    await startIndexer({
      ...{ db, lotus, deployment, confirmations, pollMs, log },
      node: node.id,
      onlyFollows: !roles.includes("indexer"),
      recountMs: RECOUNT_MS,
      daos: settings.daos,
      async onChange(trx, { requests, jobs, dealRequests }) {
        await takeRequests(trx, account.address, requests);
        await wakeJobs(trx, jobs, requests);
        await wakeDeals(trx, dealRequests);
      },
    }),
  );
  const sending = { account, chainId, confirmations, pollMs, maxFeePerGas, bumpAfterEpochs };
  if (roles.includes("deals")) keep(await startOutbox({ ...sending, db, lotus, node: node.id, log }));

  const contracts = connectContracts(lotus, deployment);
  const { address } = account;
  const proofPeriod = cached(async () => Number(await contracts.replicas.read.proofPeriod()));
  const context = {
    node,
    members,
    clusterSecret,
    dataDir: options.dataDir,
    db,
    store,
    disk: options.disk,
    uploadsDir: options.uploadsDir,
    lotus,
    contracts,
    proofPeriod,
    chainId,
    address,
    account,
    indexer,
    host,
    http,
    sources,
    peerKey: options.publisherKey,
    retrieval,
    denyList,
    reputation,
    gatewayUrl,
    settings,
    log,
  };
  const currentEpoch = (): number => indexer.indexedEpoch();
  const sweepMs = Math.min(pollMs, LONGEST_SWEEP_MS);
  const stages = await stagesOf(context);
  const runner =
    stages.length > 0 ? keep(await startTaskRunner({ db, queueUrl, log, currentEpoch, sweepMs, stages })) : undefined;
  keep(startSiteChores(context));

  const running = starting.move();
  return { context, drain: async () => runner?.drain(), stop: () => running.disposeAsync() };
}

/** Read when first needed, since the node must start while the chain is out of reach. */
function cached(read: () => Promise<number>): () => Promise<number> {
  let value: number | undefined;
  return async () => (value ??= await read());
}

async function wakeDeals(trx: Database, requestKeys: Hex[]): Promise<void> {
  if (requestKeys.length === 0) return;
  const deals = await trx.selectFrom("deals").select("id").where("requestKey", "in", requestKeys).execute();
  await wake(
    trx,
    TASK.deal,
    deals.map(({ id }) => id),
  );
}
