// How a command names a network without a node: by its name, its deployment file and its RPC.
import { join, resolve } from "node:path";
import type { Deployment } from "../chain/contracts.ts";
import type { RpcEndpoint } from "../chain/failover.ts";
import type { Lotus } from "../chain/lotus.ts";
import { type NetworkName, networkOf, NETWORKS } from "../chain/networks.ts";
import type { RpcAddress } from "../chain/rpc-endpoint.ts";
import { HoldfastError, invalidArgument } from "../formats/errors.ts";
import { Configuration, type Sources } from "./config/configuration.ts";
import { readDeployment } from "./deployment-file.ts";

export type { RpcEndpoint };

export interface NamedNetwork {
  name: NetworkName;
  chainId: number;
  deploymentPath: string;
}

export function networkNamed(name: NetworkName | undefined, sources: Sources): NamedNetwork {
  if (!name) throw new HoldfastError("no-network", "Name the network with --network local, calibration or mainnet.");
  const path = Configuration.from(sources).get("deployment") ?? join("deployments", `${name}.json`);
  return { name, chainId: NETWORKS[name].chainId, deploymentPath: resolve(path) };
}

/** The network that `name` says, or else the configuration. */
export async function findNetwork(name: NetworkName | undefined, sources: Sources): Promise<NamedNetwork> {
  return networkNamed(name ?? (await impliedNetwork(Configuration.from(sources))), sources);
}

/** The network that is named, or else the one that the deployment file is for. */
export async function impliedNetwork(configuration: Configuration): Promise<NetworkName | undefined> {
  const path = configuration.get("deployment");
  return configuration.get("network") ?? (path ? networkOf((await readDeployment(path)).chainId) : undefined);
}

export async function deploymentOn({ name, chainId, deploymentPath }: NamedNetwork): Promise<Deployment> {
  const deployment = await readDeployment(deploymentPath);
  if (deployment.chainId === chainId) return deployment;
  throw new HoldfastError(
    "wrong-chain",
    `${deploymentPath} is for chain ${deployment.chainId}, and ${name} is chain ${chainId}.`,
  );
}

export function rpcFor(chainId: number, sources: Sources, offered?: string | null): RpcEndpoint {
  const configuration = Configuration.from(sources);
  const preferred = preferredRpc(chainId, configuration, offered);
  const fallbacks = (configuration.get("rpcFallbackUrls") ?? []).map(splitToken);
  return fallbacks.length === 0 ? preferred : { ...preferred, fallbacks };
}

/** A fallback's token is written after its URL, so that it cannot come to stand beside another. */
function splitToken(text: string): RpcAddress {
  const [url = text, token] = text.split("#token=");
  return { url, token };
}

/** The user's URL, or else the one that a node offers, or else the network's usual one. */
function preferredRpc(chainId: number, configuration: Configuration, offered?: string | null): RpcAddress {
  const url = configuration.get("rpcUrl");
  const token = isTokenLeftBehind(configuration) ? undefined : configuration.get("rpcToken");
  if (url) return { url, token };
  const urlName = configuration.nameOf("rpcUrl");
  // It must not go to a host that its owner did not name.
  if (token) throw invalidArgument(`${configuration.nameOf("rpcToken")} needs ${urlName}, the node that it is for.`);
  const name = networkOf(chainId);
  const fallback = offered ?? (name && NETWORKS[name].rpcUrl);
  if (fallback) return { url: fallback };
  throw invalidArgument(`Set ${urlName} to a Filecoin node on chain ${chainId}.`);
}

export async function requireChain(lotus: Lotus, { chainId }: { chainId: number }): Promise<void> {
  const actual = await lotus.getChainId();
  if (actual === chainId) return;
  const [found, wanted] = [actual, chainId].map((id) => `chain ${id} (${networkOf(id) ?? "unknown"})`);
  throw new HoldfastError("wrong-chain", `The Filecoin node is on ${found}, not on ${wanted}.`);
}

/** A token that was given together with one URL is not for another that a later source puts in its place. */
function isTokenLeftBehind(configuration: Configuration): boolean {
  const source = configuration.given("rpcToken")?.source;
  const beside = configuration.everyGiven("rpcUrl").findLast((url) => url.source === source);
  return Boolean(beside?.text) && beside?.text !== configuration.given("rpcUrl")?.text;
}
