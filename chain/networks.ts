import { formatActorId, type NetworkPrefix } from "../formats/address.ts";

/** Each with the RPC to use when none is named: `holdfast dev`'s, and Glif's public gateways. */
export const NETWORKS = {
  local: { chainId: 31415926, rpcUrl: "http://127.0.0.1:7452/rpc/v1" },
  calibration: { chainId: 314159, rpcUrl: "https://api.calibration.node.glif.io/rpc/v1" },
  mainnet: { chainId: 314, rpcUrl: "https://api.node.glif.io/rpc/v1" },
} as const;

export type NetworkName = keyof typeof NETWORKS;
export const NETWORK_NAMES = Object.keys(NETWORKS) as NetworkName[];

export function networkOf(chainId: number): NetworkName | undefined {
  return NETWORK_NAMES.find((name) => NETWORKS[name].chainId === chainId);
}

/** An actor's address as its network prints it: `f0…` on mainnet, and `t0…` elsewhere. */
export function actorName(id: number, chainId: number): string {
  return formatActorId(id, networkPrefix(chainId));
}

export function networkPrefix(chainId: number): NetworkPrefix {
  return chainId === NETWORKS.mainnet.chainId ? "f" : "t";
}
