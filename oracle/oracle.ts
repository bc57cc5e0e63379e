import type { PrivateKey } from "@libp2p/interface";
import type { Logger } from "pino";
import { BaseError, type Hex, type LocalAccount } from "viem";
import { connectContracts, type Deployment } from "../chain/contracts.ts";
import { describeFailure } from "../chain/errors.ts";
import type { Lotus } from "../chain/lotus.ts";
import { startIndexer } from "../indexer/indexer.ts";
import type { ContentStore } from "../store/content/store.ts";
import type { Database } from "../store/database.ts";
import { type Stage, startTaskRunner } from "../store/tasks/runner.ts";
import { wake } from "../store/tasks/schedule.ts";
import { advanceAggregate } from "./aggregate/stage.ts";
import { createFetching, FETCHES_AT_ONCE } from "./contents/fetch.ts";
import { type OracleContext, TASK } from "./context.ts";
import { recoverEscrow } from "./deals/escrow.ts";
import { advanceDeal } from "./deals/stage.ts";
import { collectPeriodically, GARBAGE } from "./garbage/pass.ts";
import { watchReplica } from "./upkeep/watch.ts";
import { createDownloading, DOWNLOADS_AT_ONCE } from "./jobs/download.ts";
import { wakeJobs } from "./jobs/records.ts";
import { advanceJob } from "./jobs/stage.ts";
import { createHost } from "./network/host.ts";
import { createHttpClient } from "./network/http.ts";
import { collectPay } from "./upkeep/collect.ts";
import { takeRequests } from "./orders/intake.ts";
import { advanceOrder } from "./orders/stage.ts";
import { startOutbox } from "./outbox/sender.ts";
import { startPinSources } from "./pin/sources.ts";
import { createPinning, PINS_AT_ONCE } from "./pin/stage.ts";
import { createSurvey, SURVEY } from "./providers/survey.ts";
import { reportDeal } from "./report/stage.ts";
import { offloadStages } from "./offload/stages.ts";
import { reputationStages } from "./reputation/stages.ts";
import type { RetrievalParts } from "./retrieve/start.ts";
import { advertisingStages } from "./routing/stages.ts";
import { type OracleSettings, originPolicy, providerPolicy } from "./settings.ts";

export interface OracleOptions extends RetrievalParts {
  db: Database;
  /** `postgres://…` or `redis://…`. */
  queueUrl: string;
  store: ContentStore;
  uploadsDir: string;
  lotus: Lotus;
  deployment: Deployment;
  account: LocalAccount;
  peerKey: PrivateKey;
  gatewayUrl: string;
  settings: OracleSettings;
  log: Logger;
}

export interface Oracle {
  context: OracleContext;
  stop(): Promise<void>;
}

const LONGEST_SWEEP_MS = 1000;

/** Starts the indexer, the outbox and every stage. Each picks up from Postgres where it left off. */
export async function startOracle(options: OracleOptions): Promise<Oracle> {
  const { db, queueUrl, store, lotus, deployment, account, peerKey, gatewayUrl, settings, log } = options;
  const { confirmations, pollMs, maxFeePerGas, bumpAfterEpochs } = settings;
  const { retrieval, denyList, reputation } = options;
  const { chainId } = deployment;
  await using starting = new AsyncDisposableStack();
  const keep = <Part extends { stop(): unknown }>(part: Part): Part =>
    starting.adopt(part, async () => void (await part.stop()));

  const host = keep(await createHost({ policy: providerPolicy(settings) }));
  const http = starting.adopt(createHttpClient(providerPolicy(settings)), (client) => client.close());
  const policy = originPolicy(settings);
  const { gateways, listen } = settings;
  const sources = keep(await startPinSources({ retrieval, policy, gateways, privateKey: peerKey, listen, log }));
  const indexer = keep(
    await startIndexer({
      ...{ db, lotus, deployment, confirmations, pollMs, log },
      daos: settings.daos,
      async onChange(trx, { requests, jobs, dealRequests }) {
        await takeRequests(trx, account.address, requests);
        await wakeJobs(trx, jobs, requests);
        await wakeDeals(trx, dealRequests);
      },
    }),
  );
  keep(await startOutbox({ db, lotus, account, chainId, confirmations, pollMs, maxFeePerGas, bumpAfterEpochs, log }));

  const contracts = connectContracts(lotus, deployment);
  const { address } = account;
  const proofPeriod = cached(async () => Number(await contracts.replicas.read.proofPeriod()));
  const context = {
    db,
    store,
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
    peerKey,
    retrieval,
    denyList,
    reputation,
    gatewayUrl,
    settings,
    log,
  };
  await wake(db, TASK.survey, SURVEY);
  await wake(db, TASK.garbage, GARBAGE);
  const currentEpoch = (): number => indexer.indexedEpoch();
  const sweepMs = Math.min(pollMs, LONGEST_SWEEP_MS);
  keep(await startTaskRunner({ db, queueUrl, log, currentEpoch, sweepMs, stages: await stagesOf(context) }));

  const running = starting.move();
  return { context, stop: () => running.disposeAsync() };
}

async function stagesOf(context: OracleContext): Promise<Stage[]> {
  const survey = createSurvey(context);
  const stages: Stage[] = [
    { kind: TASK.order, concurrency: 4, run: (id) => advanceOrder(context, id) },

    { kind: TASK.pin, concurrency: PINS_AT_ONCE, run: createPinning(context) },
    { kind: TASK.freePin, concurrency: PINS_AT_ONCE, run: createPinning(context) },
    { kind: TASK.fetch, concurrency: FETCHES_AT_ONCE, run: createFetching(context) },
    { kind: TASK.aggregate, concurrency: 4, run: (id, signal) => advanceAggregate(context, id, signal) },
    { kind: TASK.survey, concurrency: 1, run: (_, signal) => survey(signal) },
    { kind: TASK.deal, concurrency: 16, run: (id, signal) => advanceDeal(context, id, signal) },
    { kind: TASK.report, concurrency: 2, run: (id) => reportDeal(context, id) },
    { kind: TASK.watch, concurrency: 2, run: (id) => watchReplica(context, id) },
    { kind: TASK.escrow, concurrency: 1, run: (id) => recoverEscrow(context, id) },
    { kind: TASK.collect, concurrency: 1, run: (id) => collectPay(context, id) },
    { kind: TASK.job, concurrency: 2, run: (id) => advanceJob(context, id) },
    { kind: TASK.download, concurrency: DOWNLOADS_AT_ONCE, run: createDownloading(context) },
    { kind: TASK.garbage, concurrency: 1, run: (_, signal) => collectPeriodically(context, signal) },
    ...(await offloadStages(context)),
    ...(await reputationStages(context)),
    ...(await advertisingStages(context)),
  ];
  return stages.map((stage) => ({ ...stage, run: (id, signal) => stage.run(id, signal).catch(withoutRpcUrl) }));
}

/** A task's failure is logged and stored, and viem's errors carry the RPC's URL, which may hold a key. */
function withoutRpcUrl(error: unknown): never {
  throw error instanceof BaseError ? new Error(describeFailure(error)) : error;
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
