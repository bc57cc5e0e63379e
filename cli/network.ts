// How a command names a network without a node: --network, HOLDFAST_DEPLOYMENT and HOLDFAST_RPC_URL.
import { join, resolve } from "node:path";
import type { Deployment } from "../chain/contracts.ts";
import type { Lotus } from "../chain/lotus.ts";
import { type NetworkName, networkOf, NETWORKS } from "../chain/networks.ts";
import { HoldfastError } from "../formats/errors.ts";
import { readDeployment } from "./deployment-file.ts";

/** Both may be secret. */
export interface RpcEndpoint {
  url: string;
  token?: string;
}

export interface NamedNetwork {
  name: NetworkName;
  chainId: number;
  deploymentPath: string;
}

export function networkNamed(name: NetworkName | undefined, environment: NodeJS.ProcessEnv): NamedNetwork {
  if (!name) throw new HoldfastError("no-network", "Name the network with --network local, calibration or mainnet.");
  const path = environment.HOLDFAST_DEPLOYMENT?.trim() || join("deployments", `${name}.json`);
  return { name, chainId: NETWORKS[name].chainId, deploymentPath: resolve(path) };
}

/** The network that the flag names, or else the one that HOLDFAST_DEPLOYMENT's file is for. */
export async function findNetwork(
  name: NetworkName | undefined,
  environment: NodeJS.ProcessEnv,
): Promise<NamedNetwork> {
  const path = environment.HOLDFAST_DEPLOYMENT?.trim();
  return networkNamed(name ?? (path ? networkOf((await readDeployment(path)).chainId) : undefined), environment);
}

export async function deploymentOn({ name, chainId, deploymentPath }: NamedNetwork): Promise<Deployment> {
  const deployment = await readDeployment(deploymentPath);
  if (deployment.chainId === chainId) return deployment;
  throw new HoldfastError(
    "wrong-chain",
    `${deploymentPath} is for chain ${deployment.chainId}, and ${name} is chain ${chainId}.`,
  );
}

/** HOLDFAST_RPC_URL, or else the URL that a node offers, or else the network's usual one. */
export function rpcFor(chainId: number, environment: NodeJS.ProcessEnv, offered?: string | null): RpcEndpoint {
  const url = environment.HOLDFAST_RPC_URL?.trim();
  const token = environment.HOLDFAST_RPC_TOKEN?.trim().replace(/^Bearer\s+/i, "") || undefined;
  if (url) return checkedEndpoint({ url, token });
  // It must not go to a host that its owner did not name.
  if (token) throw invalid("HOLDFAST_RPC_TOKEN needs HOLDFAST_RPC_URL, the node that it is for.");
  const name = networkOf(chainId);
  const fallback = offered ?? (name && NETWORKS[name].rpcUrl);
  if (fallback) return { url: fallback };
  throw invalid(`Set HOLDFAST_RPC_URL to a Filecoin node on chain ${chainId}.`);
}

export async function requireChain(lotus: Lotus, { chainId }: { chainId: number }): Promise<void> {
  const actual = await lotus.getChainId();
  if (actual === chainId) return;
  const [found, wanted] = [actual, chainId].map((id) => `chain ${id} (${networkOf(id) ?? "unknown"})`);
  throw new HoldfastError("wrong-chain", `The Filecoin node is on ${found}, not on ${wanted}.`);
}

function checkedEndpoint(rpc: RpcEndpoint): RpcEndpoint {
  if (!/^https?:$/.test(URL.parse(rpc.url)?.protocol ?? "")) {
    throw invalid("HOLDFAST_RPC_URL is not an http or https URL.");
  }
  if (/[^!-~]/.test(rpc.token ?? "")) throw invalid("HOLDFAST_RPC_TOKEN has characters that no token has.");
  return rpc;
}

function invalid(message: string): HoldfastError {
  return new HoldfastError("invalid-argument", message);
}
