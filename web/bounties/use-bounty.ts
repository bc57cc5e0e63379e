import type { UseQueryResult } from "@tanstack/react-query";
import { type LiveBounty, readBounty } from "../../client/bounties.ts";
import type { BountyStatus, ClaimStatus } from "../../client/bounty-schemas.ts";
import { describeBounty } from "../../client/bounty-status.ts";
import { HoldfastError } from "../../client/index.ts";
import { useNetwork, useNodeQuery } from "../data/index.ts";
import { trial, useOnChain } from "./chain.ts";

export interface ShownBounty extends BountyStatus {
  /** As the contract has it. Missing if the chain cannot be read, and then nothing can be signed. */
  live?: LiveBounty;
}

export type ChainBounty = Required<ShownBounty>;

export const isLive = ({ state }: ClaimStatus): boolean => state === "reserved" || state === "bound";
export const isOnChain = (bounty: ShownBounty): bounty is ChainBounty => bounty.live !== undefined;
export const isSame = (one: string, other?: string): boolean => one.toLowerCase() === other?.toLowerCase();

/** By the chain, so that a change shows at once. The node's index adds the closed claims, and stands in for the chain. */
export function useBounty(id: number): UseQueryResult<ShownBounty> {
  const { rpc, chainId } = useNetwork();
  const onChain = useOnChain();
  const fromChain = (): Promise<ShownBounty | undefined> =>
    onChain(async (to) => {
      const { result: live } = await trial(to, () => readBounty(to.contracts, id));
      return live && { ...describeBounty(live, Number(await to.lotus.getBlockNumber()), chainId), live };
    });

  return useNodeQuery(["bounty", id], async (api) => {
    const [chain, index] = await Promise.allSettled([rpc ? fromChain() : undefined, api.bounty(id)]);
    const indexed = index.status === "fulfilled" ? index.value : undefined;
    if (chain.status === "fulfilled" && chain.value) {
      const known = new Set(chain.value.claims.map((claim) => claim.id));
      const closed = indexed?.claims.filter((claim) => !isLive(claim) && !known.has(claim.id)) ?? [];
      return { ...chain.value, claims: [...chain.value.claims, ...closed].sort((a, b) => b.id - a.id) };
    }
    if (indexed) return indexed;
    const failed = [index, chain].find((each) => each.status === "rejected");
    throw failed ? failed.reason : new HoldfastError("not-found", `There is no bounty ${id}.`);
  });
}
