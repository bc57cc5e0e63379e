// Two API nodes and three workers, with all that they share. The local network runs in this process and is never killed.
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { pino } from "pino";
import { privateKeyToAccount } from "viem/accounts";
import { connectContracts } from "../../chain/contracts.ts";
import { deployContracts } from "../../chain/deploy.ts";
import { createLotus } from "../../chain/lotus.ts";
import { deploymentFile } from "../../cli/deployment-file.ts";
import { handOver } from "../../cli/hand-over.ts";
import { findPorts, LOOPBACK } from "../../cli/ports.ts";
import { startDevnet } from "../../devnet/network.ts";
import { connectDatabase } from "../../store/database.ts";
import { testLog } from "../support/helpers.ts";
import { followLedger } from "./ledger.ts";
import { ServedNode } from "./nodes.ts";
import { startBalancer, startOrigin, startRpcProxy } from "./proxies.ts";
import { startPostgres, startRedis } from "./servers.ts";

export const CONFIRMATIONS = 3;

/** Any one worker may be down, and every role still has a node. */
const LAYOUT = {
  "api-1": ["api", "gateway"],
  "api-2": ["api", "gateway"],
  "worker-1": ["indexer", "pinning", "commp", "deals"],
  "worker-2": ["indexer", "deals", "upkeep"],
  "worker-3": ["indexer", "pinning", "commp", "deals", "upkeep"],
};

const LOCAL = { allowPrivateAddresses: true };
const SMALL = { ask: { minPieceSize: 256 } };
/** The three that are by far the nearest give a market deal, a direct one, and a refusal that has to be refunded. */
const PROFILES: any[] = [
  { ...LOCAL, id: 1000, owner: 0, kind: "boost", latencyMs: 0 },
  { ...LOCAL, ...SMALL, id: 1001, owner: 1, kind: "curio", latencyMs: 20, mk12: false },
  { ...LOCAL, id: 1002, owner: 2, kind: "boost", latencyMs: 40, onlineDeals: false },
  { ...LOCAL, ...SMALL, id: 1003, owner: 3, kind: "curio", latencyMs: 200 },
  { ...LOCAL, id: 1004, owner: 4, kind: "boost", latencyMs: 250 },
];

const SETTINGS = {
  HOLDFAST_CONFIRMATIONS: String(CONFIRMATIONS),
  HOLDFAST_POLL_INTERVAL: "250ms",
  HOLDFAST_RETRY_DELAY: "2s",
  // As on a public network, where these outlast any of the outages here.
  HOLDFAST_PIN_TIMEOUT: "1h",
  HOLDFAST_PUBLISH_TIMEOUT: "6h",
  HOLDFAST_AVOID_AFTER: "1d",
};

export async function startCluster(dir, { bucketAge }) {
  await using parts = new AsyncDisposableStack();
  const ports = await findPorts(dir, 0, { postgres: LOOPBACK, redis: LOOPBACK });
  const postgres = parts.adopt(await startPostgres(dir, ports.postgres), (server) => server.stop("immediate"));
  const redis = parts.adopt(await startRedis(dir, ports.redis), (server) => server.kill());
  const databaseUrl = await postgres.createDatabase("holdfast");
  const db = parts.adopt(connectDatabase(databaseUrl, testLog), (pool) => pool.destroy());
  const network = await startNetwork(parts, dir);

  const rpcKey = randomBytes(16).toString("hex");
  const rpcs = [];
  while (rpcs.length < 2) rpcs.push(parts.use(await startRpcProxy(network.chain.rpcUrl, rpcKey)));
  const origin = parts.use(await startOrigin());
  const front = parts.use(await startBalancer(() => apis.flatMap(({ ready }) => ready?.gateway ?? [])));
  const env = {
    ...SETTINGS,
    HOLDFAST_BUCKET_AGE: bucketAge,
    HOLDFAST_DEPLOYMENT: join(dir, "deployment.json"),
    HOLDFAST_ORACLE_KEY: network.oracle.privateKey,
    HOLDFAST_DATABASE_URL: databaseUrl,
    HOLDFAST_REDIS_URL: redis.url,
    HOLDFAST_RPC_URL: rpcs.map(({ url }) => url).join(),
    HOLDFAST_CONTENT_STORE: join(dir, "content"),
    HOLDFAST_PUBLIC_URL: front.url,
  };
  const nodes = Object.entries(LAYOUT).map(([name, roles]) => new ServedNode(dir, name, roles, env));
  const apis = nodes.filter(({ roles }) => roles.includes("api"));
  parts.defer(async () => void (await Promise.all(nodes.map((node) => node.end("SIGKILL")))));
  // All at once on an empty database, as an orchestrator would start them.
  await Promise.all(nodes.map((node) => node.start()));

  const secrets = {
    "the oracle's key": network.oracle.privateKey.slice(2),
    "the password of Postgres": postgres.password,
    "the password of Redis": redis.password,
    "the RPC's key": rpcKey,
    ...Object.fromEntries(apis.map(({ name, token }) => [`the token of ${name}`, token])),
  };
  return handOver(parts, { ...network, postgres, redis, db, rpcs, origin, publicUrl: front.url, nodes, apis, secrets });
}

async function startNetwork(parts, dir) {
  const log = pino(pino.destination({ dest: join(dir, "devnet.log"), sync: true }));
  const pace = { busyEpochMs: 250, idleEpochMs: 250, restFactor: 3 };
  const devnet = await startDevnet({ dir: join(dir, "devnet"), port: 0, log, profiles: PROFILES, chain: pace });
  parts.defer(() => devnet.stop());
  const { chain } = devnet;
  const [deployer, oracle, ...wallets] = chain.accounts;
  const lotus = createLotus(chain.rpcUrl, { pollMs: 100 });
  const deployment = await deployContracts(lotus, {
    keeper: deploymentFile(join(dir, "deployment.json")),
    deployer: privateKeyToAccount(deployer.privateKey),
    defaultOracle: oracle.address,
  });
  for (const provider of devnet.providers) await provider.allowMarket(deployment.contracts.ReplicaBounties);
  // So that no reorg reaches the deployment.
  await chain.mine(4 * CONFIRMATIONS);
  return {
    ...{ chain, lotus, deployment, oracle, wallets },
    contracts: connectContracts(lotus, deployment),
    ledger: followLedger(join(dir, "devnet", "chain", "journal.jsonl")),
    startingBalance: await lotus.getBalance({ address: oracle.address }),
  };
}
