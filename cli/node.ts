// Wires a node together: its stores, the oracle and the HTTP servers. It works the same on any network.
import { join } from "node:path";
import type { FastifyInstance } from "fastify";
import type { Logger } from "pino";
import type { LocalAccount } from "viem";
import { watchForDraining } from "../api/draining.ts";
import { createGateway } from "../api/gateway.ts";
import { addPeerRoutes } from "../api/peers.ts";
import { probeFor } from "../api/probe.ts";
import { type ApiOptions, createApi } from "../api/server.ts";
import { addWebApp } from "../api/web.ts";
import { createWorkerApi } from "../api/worker.ts";
import type { Deployment } from "../chain/contracts.ts";
import { connectRpc } from "../chain/failover.ts";
import type { NetworkInfo } from "../client/schemas.ts";
import { listensForBitswap } from "../formats/roles.ts";
import { largestShardSize } from "../oracle/contents/terms.ts";
import type { OracleContext } from "../oracle/context.ts";
import { startOracle } from "../oracle/oracle.ts";
import { delegatesOf } from "../oracle/pins/delegates.ts";
import { startRetrieval } from "../oracle/retrieve/start.ts";
import { serviceIdentity } from "../oracle/ucan/identity.ts";
import { shareLocalUploads } from "../oracle/uploads/share.ts";
import { openBackend, writerOf } from "../store/content/backend.ts";
import { acrossSites } from "../store/content/sites.ts";
import { openContentStore } from "../store/content/store.ts";
import { type Database, openDatabase } from "../store/database.ts";
import { reserveFor } from "../store/disk-reserve.ts";
import { joinCluster, NO_ADDRESSES } from "../store/nodes.ts";
import { startEmbeddedPostgres } from "../store/postgres.ts";
import { waitAtMost } from "../store/wait.ts";
import { shareIdentity, shareOracle } from "./cluster-identity.ts";
import type { Endpoints } from "./endpoints.ts";
import { handOver } from "./hand-over.ts";
import { identityOf } from "./identity.ts";
import { keylessAccount } from "./keyless.ts";
import { takeNodeId } from "./log.ts";
import type { RpcEndpoint } from "./network.ts";
import { listenUrl, portFailure } from "./ports.ts";
import { keepOutOfLogs } from "./redaction.ts";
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
  /** The oracle's wallet, which only the role `deals` needs. */
  account?: LocalAccount;
  settings: Settings;
  log: Logger;
  /** Ends the wait for other nodes. */
  signal?: AbortSignal;
  isBusyBeside?: ApiOptions["isBusyBeside"];
  /** For the routes that only the local network has. */
  addRoutes?: (server: FastifyInstance) => void;
}

export interface Node extends AsyncDisposable {
  /** Without the role `api`, only /health and /metrics are there. */
  api: string;
  /** Its own or, without that role, the public one. */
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
  const { dir, database, ports, endpoints, rpc, deployment, settings, log } = options;
  const { db } = database;
  const node = { id: takeNodeId(log), site: settings.site, roles: [...new Set(settings.roles)] };
  const { token, ucanSecret, publisherKey, clusterSecret } = await shareIdentity(db, dir);
  keepOutOfLogs(token);
  const { peerKey, peerId } = await identityOf(dir);
  const address = await shareOracle(db, options.account?.address, options);
  const account = options.account ?? keylessAccount(address);
  const lotus = connectRpc(rpc, { chainId: deployment.chainId, pollMs: settings.pollMs, log });

  await using parts = new AsyncDisposableStack();
  const writer = await writerOf(settings, dir);
  const membership = parts.use(await joinCluster(db, node, writer.home, log));
  const drains: (() => Promise<void>)[] = [];
  const serve = (server: FastifyInstance, host: string, port: number): Promise<string> => {
    drains.push(watchForDraining(server.server));
    return listen(parts, server, host, port);
  };
  const site = { db, site: node.site, secret: clusterSecret, log };
  const disk = reserveFor(settings, dir);
  const files = parts.use(acrossSites(disk.guard(await openBackend(db, settings, dir, log)), site));
  const store = await openContentStore({ db, files, log, ...writer });
  parts.defer(() => store.close());
  const retrieving = startRetrieval(parts, { db, store, cacheDir: join(dir, "cache"), lotus, peerId, settings, log });
  let gateway = endpoints.publicUrl ?? listenUrl(endpoints.gatewayHost, ports.gateway);
  const gatewayUrl = gateway;
  // Before the oracle, which may have deals waiting to send providers here.
  if (node.roles.includes("gateway")) {
    const pieces = createGateway({ ...retrieving, db, store, peerKey: publisherKey, settings, log }, probeFor(token));
    addPeerRoutes(pieces, files, site);
    gateway = await serve(pieces, endpoints.gatewayHost, ports.gateway);
    await membership.offer({ gatewayUrl });
  }
  const oracle = await startOracle({
    ...retrieving,
    node,
    members: () => membership.members(),
    clusterSecret,
    db,
    dataDir: dir,
    queueUrl: settings.redisUrl ?? database.url,
    store,
    disk,
    uploadsDir: join(dir, "uploads"),
    lotus,
    deployment,
    account,
    peerKey,
    publisherKey,
    gatewayUrl,
    settings,
    log,
  });
  parts.defer(() => oracle.stop());
  drains.push(() => oracle.drain());
  const { context } = oracle;
  await shareLocalUploads(context);
  const { sources } = context;
  const apiUrl = settings.publicApiUrl ?? listenUrl(endpoints.apiHost, ports.api);
  const ucan = serviceIdentity(apiUrl, ucanSecret);
  const hasApi = node.roles.includes("api");
  const server = await (hasApi ? createFullApi(options, { context, token, ucan }) : createWorkerApi(context, token));
  if (hasApi) addPeerRoutes(server, files, site);
  // An address that cannot be announced stops the start.
  const delegates = listensForBitswap(node.roles) ? delegatesOf(settings, sources) : [];
  await membership.offer({ multiaddrs: sources.multiaddrs.length > 0 ? delegates : [] });
  const api = await serve(server, endpoints.apiHost, ports.api);
  if (hasApi) await membership.offer({ apiUrl });

  parts.defer(() => waitAtMost(settings.drainMs, [membership.offer(NO_ADDRESSES), ...drains.map((drain) => drain())]));
  return handOver(parts, { api, gateway, token, did: ucan.did, context });
}

async function createFullApi(
  options: NodeOptions,
  parts: Pick<ApiOptions, "context" | "token" | "ucan">,
): Promise<FastifyInstance> {
  const { context } = parts;
  const { isBusyBeside, endpoints } = options;
  const server = await createApi({ ...parts, network: describeNetwork(options, context), isBusyBeside });
  addWebApp(server, { rpc: endpoints.publicRpcUrl ?? null, gateway: context.gatewayUrl, members: context.members });
  options.addRoutes?.(server);
  return server;
}

function describeNetwork(
  { deployment, endpoints, settings }: NodeOptions,
  { gatewayUrl: gateway, address }: OracleContext,
): NetworkInfo {
  return {
    chainId: deployment.chainId,
    rpc: endpoints.publicRpcUrl ?? null,
    gateway,
    contracts: deployment.contracts,
    oracle: address,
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
