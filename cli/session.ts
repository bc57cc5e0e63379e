import type { LocalAccount } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { connectContracts } from "../chain/contracts.ts";
import { describeFailure } from "../chain/errors.ts";
import { connectRpc } from "../chain/failover.ts";
import { NETWORKS } from "../chain/networks.ts";
import type { NodeApi } from "../client/node-api.ts";
import type { Chain } from "../client/requests.ts";
import type { NetworkInfo } from "../client/schemas.ts";
import { ownerAccount, userAccounts, workerAccount } from "../devnet/chain/keys.ts";
import { CHAIN_ID as LOCAL_CHAIN_ID } from "../devnet/chain/network.ts";
import { DEFAULT_PROFILES } from "../devnet/providers/profiles.ts";
import { HoldfastError } from "../formats/errors.ts";
import { findNode } from "./find-node.ts";
import type { GlobalOptions, Invocation } from "./invocation.ts";
import { optionalWallet } from "./keys.ts";
import { deploymentOn, findNetwork, requireChain, rpcFor } from "./network.ts";

/** A node, and the chain that it works on. */
export interface Session extends Chain {
  node: NodeApi;
  network: NetworkInfo;
}

/** A chain, with a node if it was found through one. */
export interface ChainSession extends Chain {
  chainId: number;
  node?: NodeApi;
}

type OnChain = Pick<NetworkInfo, "chainId">;

const LOCAL_POLL_MS = 100;
const POLL_MS = 5000;

/** Opened once, since that may ask for a passphrase. */
let givenWallet: Promise<LocalAccount | undefined> | undefined;

export async function openSession(options: GlobalOptions): Promise<Session> {
  const node = await findNode(options);
  const network = await node.network();
  if (options.network && NETWORKS[options.network].chainId !== network.chainId) {
    throw new HoldfastError("wrong-chain", `The node is on chain ${network.chainId}, not on ${options.network}.`);
  }
  return { node, network, ...(await connect(network, network.rpc)) };
}

/** For commands that need only the chain. With `--network` or `HOLDFAST_DEPLOYMENT` they need no node. */
export async function openChain(options: GlobalOptions): Promise<ChainSession> {
  if (!options.network && !process.env.HOLDFAST_DEPLOYMENT?.trim()) {
    const session = await openSession(options);
    return { ...session, chainId: session.network.chainId };
  }
  const deployment = await deploymentOn(await findNetwork(options.network, process.env));
  return { ...(await connect(deployment)), chainId: deployment.chainId };
}

/** Someone who does not trust the node can name a chain RPC of their own. */
async function connect(network: Pick<NetworkInfo, "chainId" | "contracts">, offered?: string | null): Promise<Chain> {
  const rpc = rpcFor(network.chainId, process.env, offered);
  const lotus = connectRpc(rpc, { chainId: network.chainId, pollMs: isLocal(network) ? LOCAL_POLL_MS : POLL_MS });
  // On another chain, a payment to these addresses would be lost.
  if (rpc.url !== offered) await requireChain(lotus, network).catch(blameRpc);
  return { lotus, contracts: connectContracts(lotus, network) };
}

/** These commands read no configuration file, so their RPC need not be the one that the node uses. */
function blameRpc(cause: unknown): never {
  if (cause instanceof HoldfastError) throw cause;
  const message = `${describeFailure(cause).replace(/\.$/, "")}; name one that works in HOLDFAST_RPC_URL.`;
  throw new HoldfastError("rpc-unreachable", message, { cause });
}

/** On the local network, a command for a provider has that provider's worker or owner as its default wallet. */
export async function signerFor(
  session: ChainSession,
  { signal }: Invocation,
  miner?: { provider: number; asOwner?: boolean },
): Promise<ChainSession & { account: LocalAccount; signal: AbortSignal }> {
  const profile = DEFAULT_PROFILES.find(({ id }) => id === miner?.provider);
  const local = profile && (miner?.asOwner ? ownerAccount(profile.owner) : workerAccount(profile.id));
  return { ...session, signal, account: await walletFor(session, local) };
}

export function isLocal({ chainId }: OnChain): boolean {
  return chainId === LOCAL_CHAIN_ID;
}

/** The user's wallet. The key comes from the environment, since a flag would show in the list of processes. */
export async function walletFor(network: OnChain, local = userAccounts()[0]): Promise<LocalAccount> {
  const wallet = await (givenWallet ??= optionalWallet(process.env));
  if (wallet) return wallet;
  if (local && isLocal(network)) return privateKeyToAccount(local.privateKey);
  const message =
    "Set HOLDFAST_PRIVATE_KEY to the key of the wallet that pays, or HOLDFAST_PRIVATE_KEY_FILE to its keystore.";
  throw new HoldfastError("no-wallet", message);
}
