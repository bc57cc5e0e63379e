// A node that only retrieves: a gateway and a Bitswap server, with no wallet, oracle or content of its own.
import { join } from "node:path";
import type { Logger } from "pino";
import { createRetrievalApi, createRetrievalGateway } from "../api/retrieval-only.ts";
import { describeFailure } from "../chain/errors.ts";
import { connectRpc } from "../chain/failover.ts";
import { HoldfastError } from "../formats/errors.ts";
import { startBitswapServer } from "../oracle/bitswap/server.ts";
import { startRetrieval } from "../oracle/retrieve/start.ts";
import { providerPolicy } from "../oracle/settings.ts";
import { claimDirectory } from "./directory-claim.ts";
import type { Endpoints } from "./endpoints.ts";
import { handOver } from "./hand-over.ts";
import { identityOf } from "./identity.ts";
import { requireChain, type RpcEndpoint } from "./network.ts";
import { announceNode, withdrawNode } from "./node-file.ts";
import { listen, openNodeDatabase } from "./node.ts";
import { occupyDirectory } from "./occupy.ts";
import { choosePorts } from "./ports.ts";
import type { Settings } from "./settings.ts";

export interface RetrievalNodeOptions {
  dir: string;
  port: number;
  chainId: number;
  rpc: RpcEndpoint;
  settings: Settings;
  endpoints: Pick<Endpoints, "apiHost" | "gatewayHost">;
  log: Logger;
}

export interface RetrievalNode extends AsyncDisposable {
  api: string;
  gateway: string;
  multiaddrs: string[];
}

const CHECK_TIMEOUT_MS = 5000;

export async function startRetrievalNode(options: RetrievalNodeOptions): Promise<RetrievalNode> {
  const { dir, port, chainId, rpc, settings, endpoints, log } = options;
  if (settings.routers.length === 0 && settings.databaseUrl === undefined) {
    const message = "A node that only retrieves needs routers, or the database_url of a node that has stored content.";
    throw new HoldfastError("invalid-argument", message);
  }
  await using parts = new AsyncDisposableStack();
  await occupyDirectory(parts, dir);
  await checkChain(options);
  await claimDirectory(dir, { command: "serve --retrieval-only", chain: String(chainId) });
  const ports = await choosePorts(dir, port, { api: endpoints.apiHost, gateway: endpoints.gatewayHost });
  const { token, peerKey, peerId } = await identityOf(dir);
  const { db } = parts.use(await openNodeDatabase(dir, settings, log));

  // With no content store: on another node's database, it would take that node's blocks for lost.
  const lotus = connectRpc(rpc, { chainId, log });
  const retrieving = startRetrieval(parts, { db, cacheDir: join(dir, "cache"), lotus, peerId, settings, log });
  const context = { ...retrieving, db, settings, log };
  const peers = { privateKey: peerKey, listen: settings.listen, policy: providerPolicy(settings) };
  const bitswap = await startBitswapServer({ ...peers, retrieval: retrieving.retrieval, log });
  parts.defer(() => bitswap.stop());
  const gateway = await listen(parts, createRetrievalGateway(context), endpoints.gatewayHost, ports.gateway);
  const api = await listen(parts, await createRetrievalApi(context, token), endpoints.apiHost, ports.api);
  await announceNode(dir, { api, token });
  parts.defer(() => withdrawNode(dir));
  return handOver(parts, { api, gateway, multiaddrs: bitswap.multiaddrs });
}

/** The chain only tells where miners are, so much can be served without it. */
async function checkChain({ rpc, chainId, log }: RetrievalNodeOptions): Promise<void> {
  const lotus = connectRpc(rpc, { chainId, timeoutMs: CHECK_TIMEOUT_MS });
  await requireChain(lotus, { chainId }).catch((error: unknown) => {
    if (error instanceof HoldfastError && error.code === "wrong-chain") throw error;
    log.warn({ reason: describeFailure(error) }, "Starting although the chain cannot be checked");
  });
}
