// A node on a network that is already there: what `serve` runs.
import type { Logger } from "pino";
import type { LocalAccount } from "viem";
import type { Deployment } from "../chain/contracts.ts";
import { checkDeployment } from "../chain/deployment-check.ts";
import { describeFailure } from "../chain/errors.ts";
import { connectRpc } from "../chain/failover.ts";
import { HoldfastError, invalidArgument } from "../formats/errors.ts";
import { checkClaim, claimedOracle, claimDirectory, serveClaim } from "./directory-claim.ts";
import type { Endpoints } from "./endpoints.ts";
import { handOver } from "./hand-over.ts";
import { type NamedNetwork, requireChain, type RpcEndpoint } from "./network.ts";
import { announceNode, withdrawNode } from "./node-file.ts";
import { type Node, openNodeDatabase, startNode } from "./node.ts";
import { occupyDirectory } from "./occupy.ts";
import { choosePorts } from "./ports.ts";
import type { Settings } from "./settings.ts";

export interface ServedNodeOptions {
  dir: string;
  port: number;
  network: NamedNetwork;
  rpc: RpcEndpoint;
  deployment: Deployment;
  /** For the role `deals`. */
  account?: LocalAccount;
  settings: Settings;
  endpoints: Endpoints;
  log: Logger;
  signal?: AbortSignal;
}

const CHECK_TIMEOUT_MS = 15_000;

export async function startServedNode(options: ServedNodeOptions): Promise<Node> {
  const { dir, port, deployment, account, settings, endpoints, log } = options;
  await using parts = new AsyncDisposableStack();
  await occupyDirectory(parts, dir);
  const claim = serveClaim(deployment, account?.address ?? (await claimedOracle(dir)));
  const hasRunBefore = (await checkClaim(dir, claim)) !== undefined;
  if (!account && !hasRunBefore && settings.databaseUrl === undefined) {
    // It would wait for ever for a node with the key, since none can join its embedded database.
    const message = "A node without the role deals joins a cluster; name its Postgres in HOLDFAST_DATABASE_URL.";
    throw invalidArgument(message);
  }
  await checkChain(options).catch((error: unknown) => {
    // A node that has run before must come back while its RPC is away, since providers may be downloading from it.
    if (error instanceof HoldfastError || !hasRunBefore) throw error;
    log.warn({ reason: describeFailure(error) }, "Starting although the chain cannot be checked");
  });
  const ports = await choosePorts(dir, port, { api: endpoints.apiHost, gateway: endpoints.gatewayHost });
  await claimDirectory(dir, claim);

  const database = parts.use(await openNodeDatabase(dir, settings, log));
  const node = parts.use(await startNode({ ...options, database, ports }));
  await announceNode(dir, { api: node.api, token: node.token });
  parts.defer(() => withdrawNode(dir));
  return handOver(parts, node);
}

async function checkChain({ rpc, network, deployment }: ServedNodeOptions): Promise<void> {
  const lotus = connectRpc(rpc, { chainId: network.chainId, timeoutMs: CHECK_TIMEOUT_MS });
  await requireChain(lotus, network);
  await checkDeployment(lotus, deployment);
}
