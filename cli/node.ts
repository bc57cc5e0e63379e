// Wires a node together: its stores, the oracle and the HTTP servers. It works the same on any network.
import { join } from "node:path";
import type { FastifyInstance } from "fastify";
import type { Logger } from "pino";
import type { LocalAccount } from "viem";
import { createGateway } from "../api/gateway.ts";
import { probeFor } from "../api/probe.ts";
import { type ApiOptions, createApi } from "../api/server.ts";
import { addWebApp } from "../api/web.ts";
import type { Deployment } from "../chain/contracts.ts";
import { connectRpc } from "../chain/failover.ts";
import type { NetworkInfo } from "../client/schemas.ts";
import { largestShardSize } from "../oracle/contents/terms.ts";
import type { OracleContext } from "../oracle/context.ts";
import { startOracle } from "../oracle/oracle.ts";
import { startRetrieval } from "../oracle/retrieve/start.ts";
import { serviceIdentity } from "../oracle/ucan/identity.ts";
import { openBackend, writerOf } from "../store/content/backend.ts";
import { openContentStore } from "../store/content/store.ts";
import { type Database, openDatabase } from "../store/database.ts";
import { startEmbeddedPostgres } from "../store/postgres.ts";
import type { Endpoints } from "./endpoints.ts";
import { handOver } from "./hand-over.ts";
import { identityOf, ucanSecretOf } from "./identity.ts";
import type { RpcEndpoint } from "./network.ts";
import { listenUrl, portFailure } from "./ports.ts";
import type { Settings } from "./settings.ts";

export interface NodeDatabase extends AsyncDisposable {
  db: Database;
  url: string;
}

export interface NodeOptions {
  dir: string;
  database: NodeDatabase;
  ports: { api: number; gateway: number };
  endpoints: Endpoints;
  rpc: RpcEndpoint;
  deployment: Deployment;
  /** The oracle's wallet. */
  account: LocalAccount;
  settings: Settings;
  log: Logger;
  isBusyBeside?: ApiOptions["isBusyBeside"];
  /** For the routes that only the local network has. */
  addRoutes?: (server: FastifyInstance) => void;
}

export interface Node extends AsyncDisposable {
  api: string;
  gateway: string;
  token: string;
  /** Of its UCAN service. */
  did: string;
  context: OracleContext;
}

export async function openNodeDatabase(dir: string, { databaseUrl }: Settings, log: Logger): Promise<NodeDatabase> {
  await using parts = new AsyncDisposableStack();
  let url = databaseUrl;
  if (url === undefined) {
    const postgres = await startEmbeddedPostgres({ dir: join(dir, "postgres"), log });
    parts.defer(() => postgres.stop());
    url = postgres.url;
  }
  const db = await openDatabase(url, log);
  parts.defer(() => db.destroy());
  return handOver(parts, { db, url });
}

export async function startNode(options: NodeOptions): Promise<Node> {
  const { dir, database, ports, endpoints, rpc, deployment, account, settings, log } = options;
  const { db } = database;
  const { token, peerKey, peerId } = await identityOf(dir);
  const lotus = connectRpc(rpc, { chainId: deployment.chainId, pollMs: settings.pollMs, log });

  await using parts = new AsyncDisposableStack();
  const files = await openBackend(db, settings, dir, log);
  const store = await openContentStore({ db, files, log, ...(await writerOf(settings, dir)) });
  parts.defer(() => store.close());
  const retrieving = startRetrieval(parts, { db, store, cacheDir: join(dir, "cache"), lotus, peerId, settings, log });
  // Before the oracle, which may have deals waiting to send providers here.
  const pieces = createGateway({ ...retrieving, db, store, peerKey, settings, log }, probeFor(token));
  const gateway = await listen(parts, pieces, endpoints.gatewayHost, ports.gateway);
  const gatewayUrl = endpoints.publicUrl ?? gateway;
  const oracle = await startOracle({
    ...retrieving,
    db,
    queueUrl: settings.redisUrl ?? database.url,
    store,
    uploadsDir: join(dir, "uploads"),
    lotus,
    deployment,
    account,
    peerKey,
    gatewayUrl,
    settings,
    log,
  });
  parts.defer(() => oracle.stop());
  const { context } = oracle;
  const { isBusyBeside } = options;
  const ucan = serviceIdentity(
    settings.publicApiUrl ?? listenUrl(endpoints.apiHost, ports.api),
    await ucanSecretOf(dir),
  );
  const server = await createApi({ context, network: describeNetwork(options, gatewayUrl), token, ucan, isBusyBeside });
  addWebApp(server, { rpc: endpoints.publicRpcUrl ?? null, gateway: gatewayUrl });
  options.addRoutes?.(server);
  const api = await listen(parts, server, endpoints.apiHost, ports.api);
  return handOver(parts, { api, gateway, token, did: ucan.did, context });
}

function describeNetwork({ deployment, endpoints, account, settings }: NodeOptions, gateway: string): NetworkInfo {
  return {
    chainId: deployment.chainId,
    rpc: endpoints.publicRpcUrl ?? null,
    gateway,
    contracts: deployment.contracts,
    oracle: account.address,
    prices: { minRate: String(settings.minRate), pieceFee: String(settings.pieceFee) },
    shardSize: largestShardSize(settings),
    publicHosts: settings.publicHosts,
    privateProviders: settings.privateProviders,
  };
}

export async function listen(
  parts: AsyncDisposableStack,
  server: FastifyInstance,
  host: string,
  port: number,
): Promise<string> {
  parts.defer(() => server.close());
  await server.listen({ host, port }).catch((error: unknown) => Promise.reject(portFailure(port, error)));
  return listenUrl(host, port);
}
