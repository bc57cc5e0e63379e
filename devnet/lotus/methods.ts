import { numberToHex } from "viem";
import { CHAIN_ID } from "../chain/network.ts";
import type { ChainNode } from "../chain/node.ts";
import { filterMethods, subscriptionMethods } from "./eth-events.ts";
import { historyMethods } from "./eth-history.ts";
import { stateMethods } from "./eth-state.ts";
import { chainMethods } from "./filecoin-chain.ts";
import { actorMethods } from "./filecoin-state.ts";
import type { Methods } from "./rpc.ts";
import { Tipsets } from "./tipsets.ts";

/** Everything that the front serves. No request is passed on to anvil as it came. */
export function lotusMethods(node: ChainNode): Methods {
  const tipsets = new Tipsets(node.ledger, node.limits);
  return {
    eth_chainId: () => numberToHex(CHAIN_ID),
    eth_accounts: () => [],
    eth_syncing: () => false,
    net_version: () => String(CHAIN_ID),
    net_listening: () => true,
    web3_clientVersion: () => "holdfast-devnet",
    ...historyMethods(node.ledger, tipsets),
    ...stateMethods(node, tipsets),
    ...filterMethods(node, tipsets),
    ...subscriptionMethods(node),
    ...chainMethods(tipsets),
    ...actorMethods(node, tipsets),
  };
}
