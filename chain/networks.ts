import { formatActorId } from "../formats/address.ts";

const MAINNET = 314;

/** An actor's address as its network prints it: `f0…` on mainnet, and `t0…` elsewhere. */
export function actorName(id: number, chainId: number): string {
  return formatActorId(id, chainId === MAINNET ? "f" : "t");
}
