// Finds the chain, the contracts and the oracle from whichever of a node, an RPC and a deployment the caller has.
import { isAddressEqual } from "viem";
import { connectContracts, type Deployment as Addresses } from "../../chain/contracts.ts";
import { requireNetwork } from "../../chain/external-wallet.ts";
import { createLotus } from "../../chain/lotus.ts";
import { DEFAULT_SHARD_SIZE } from "../../formats/car/shards.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { Signer } from "../bounty-calls.ts";
import { Nearest } from "../nearest.ts";
import { NodeApi } from "../node-api.ts";
import type { NetworkInfo } from "../schemas.ts";
import type { StoreContext } from "../store.ts";
import { toEthAddress } from "./addresses.ts";
import { guarded } from "./errors.ts";
import { invalid, optional, readCount, readText, readUrl } from "./inputs.ts";
import type { Platform } from "./platform.ts";
import type { CallOptions, ConnectOptions, Deployment, Hex, Network } from "./types.ts";
import { type OpenWallet, walletOpener } from "./wallet.ts";

export interface Connection extends StoreContext {
  platform: Platform;
  network: Network;
  /** Where the node serves pieces. */
  gateway?: string;
  /** For the routes that need no token. */
  publicNode?: NodeApi;
  /** Given whenever a node is. */
  uploads?: Nearest;
  openWallet: OpenWallet;
}

const OPTION_NAMES = { origins: "origins", pieces: "pieces", maxBudget: "maxBudget", shardSize: "shardSize" };
const REQUIRED_CONTRACTS = ["Replicas", "DealClient", "PinningRequests", "ReplicaBounties", "HoldfastJobs"];

/** The web app also names the project in which the operator's token acts, and shares its measurements. */
export type ConnectSettings = ConnectOptions & { project?: string; uploads?: Nearest };

export async function openConnection(platform: Platform, options: ConnectSettings): Promise<Connection> {
  const token = readToken(options.token);
  const { project } = options;
  const publicNode = optional(options.node, (url) => new NodeApi({ api: readNodeUrl(url), token, project }), "node");
  const pollMs = optional(options.pollMs, readCount, "pollMs");
  if (typeof (options.nearest ?? true) !== "boolean") throw invalid("nearest", "true or false");
  const offer = await publicNode?.network();
  const deployment = options.deployment ?? offer;
  const rpc = options.rpc ?? offer?.rpc;
  if (!offer && (!deployment || !rpc)) {
    throw new HoldfastError("invalid-argument", "connect() needs a node, or else both an rpc and a deployment.");
  }
  if (!deployment || !rpc) throw new HoldfastError("no-rpc", "The node names no Filecoin RPC; give an rpc.");

  const addresses = readAddresses(deployment);
  const lotus = createLotus(readUrl(rpc, "rpc").href, { pollMs });
  const chainId = await lotus.getChainId();
  requireNetwork("The RPC", chainId, deployment.chainId ?? chainId);
  const contracts = connectContracts(lotus, { contracts: addresses as Addresses["contracts"] });
  const { address, read } = contracts.pinningRequests;
  if (offer) requireSameContracts(offer, chainId, address);
  if (!(await lotus.getCode({ address }))) {
    throw new HoldfastError("not-deployed", `Chain ${chainId} has no PinningRequests contract at ${address}.`);
  }

  const oracle = toEthAddress(offer?.oracle ?? (await read.defaultOracle()));
  const network = { chainId, contracts: addresses, oracle, shardSize: offer?.shardSize ?? DEFAULT_SHARD_SIZE };
  const node = token === undefined ? undefined : publicNode;
  const store = { lotus, contracts, oracle, prices: offer?.prices, node, names: OPTION_NAMES };
  return {
    ...store,
    platform,
    network,
    publicNode,
    uploads: options.uploads ?? (publicNode && new Nearest(publicNode.api, { isOff: options.nearest === false })),
    gateway: offer?.gateway,
    openWallet: walletOpener(options.wallet, chainId),
  };
}

/** Runs a call that needs the wallet. */
export function signing<T>(
  connection: Connection,
  options: CallOptions | undefined,
  work: (signer: Signer) => Promise<T>,
): Promise<T> {
  const { signal, onProgress } = options ?? {};
  return guarded({ signal }, async () =>
    work({ ...connection, account: await connection.openWallet({ onProgress }), signal }),
  );
}

export function indexOf({ publicNode }: Connection): NodeApi {
  if (publicNode) return publicNode;
  throw new HoldfastError("no-node", "A listing comes from a node's index; give a node to connect().");
}

function readToken(token: string | undefined): string | undefined {
  const trimmed = optional(token, readText, "token")?.trim();
  // A header with a line break in it would fail with the token in the message.
  if (trimmed && /[^!-~]/.test(trimmed)) throw invalid("token", "printable ASCII with no spaces");
  return trimmed || undefined;
}

function readNodeUrl(text: string): string {
  const { origin, pathname, username, password } = readUrl(text, "node");
  if (username || password) throw invalid("node", "a URL with no name or password in it");
  return origin + pathname;
}

function readAddresses({ contracts }: Deployment): Record<string, Hex> {
  const missing = REQUIRED_CONTRACTS.find((name) => contracts?.[name] === undefined);
  if (missing) throw new HoldfastError("invalid-argument", `The deployment has no address for ${missing}.`);
  return Object.fromEntries(Object.entries(contracts).map(([name, address]) => [name, toEthAddress(address)]));
}

/** A node that watches other contracts would never see the requests. */
function requireSameContracts(offer: NetworkInfo, chainId: number, requests: Hex): void {
  requireNetwork("The node", offer.chainId, chainId);
  if (isAddressEqual(offer.contracts.PinningRequests, requests)) return;
  throw new HoldfastError("wrong-network", "The node works with other contracts than those of the deployment.");
}
