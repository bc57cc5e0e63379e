import { formatActorId, type NetworkPrefix } from "../formats/address.ts";

const MAINNET = 314;

/** An actor's address as its network prints it: `f0…` on mainnet, and `t0…` elsewhere. */
export function actorName(id: number, chainId: number): string {
  return formatActorId(id, networkPrefix(chainId));
}

export function networkPrefix(chainId: number): NetworkPrefix {
  return chainId === MAINNET ? "f" : "t";
}
