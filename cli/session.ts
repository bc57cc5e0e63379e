import { type Hex, isHex, type LocalAccount } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { connectContracts } from "../chain/contracts.ts";
import { createLotus } from "../chain/lotus.ts";
import type { NodeApi } from "../client/node-api.ts";
import type { Chain } from "../client/requests.ts";
import type { NetworkInfo } from "../client/schemas.ts";
import { userAccounts } from "../devnet/chain/keys.ts";
import { CHAIN_ID as LOCAL_CHAIN_ID } from "../devnet/chain/network.ts";
import { HoldfastError } from "../formats/errors.ts";
import { findNode } from "./find-node.ts";
import type { GlobalOptions } from "./invocation.ts";

/** A node, and the chain that it works on. */
export interface Session extends Chain {
  node: NodeApi;
  network: NetworkInfo;
}

const LOCAL_POLL_MS = 100;
const POLL_MS = 5000;

export async function openSession(options: GlobalOptions): Promise<Session> {
  const node = await findNode(options);
  const network = await node.network();
  // Someone who does not trust the node can name a chain RPC of their own.
  const lotus = createLotus(process.env.HOLDFAST_RPC_URL?.trim() || network.rpc, {
    pollMs: isLocal(network) ? LOCAL_POLL_MS : POLL_MS,
  });
  return { node, network, lotus, contracts: connectContracts(lotus, network) };
}

export function isLocal({ chainId }: NetworkInfo): boolean {
  return chainId === LOCAL_CHAIN_ID;
}

/** The user's wallet. The key comes from the environment, since a flag would show in the list of processes. */
export function walletFor(network: NetworkInfo): LocalAccount {
  const key =
    process.env.HOLDFAST_PRIVATE_KEY?.trim() || (isLocal(network) ? userAccounts()[0]?.privateKey : undefined);
  if (!key) throw new HoldfastError("no-wallet", "Set HOLDFAST_PRIVATE_KEY to the key of the wallet that pays.");
  const hex: Hex = `0x${key.replace(/^0x/i, "")}`;
  try {
    if (isHex(hex)) return privateKeyToAccount(hex);
  } catch {
    // The library's own message would quote the key.
  }
  throw new HoldfastError("invalid-key", "HOLDFAST_PRIVATE_KEY is not a private key of 64 hexadecimal digits.");
}
