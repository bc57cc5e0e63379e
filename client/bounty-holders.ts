import type { CID } from "multiformats/cid";
import type { Contracts } from "../chain/contracts.ts";
import { readBounty } from "./bounties.ts";
import { type Layout, readHolder } from "./locate.ts";
import type { NodeApi } from "./node-api.ts";

/**
 * The copies of the bounties that name this CID. The node's index finds them, and the chain says who holds them.
 * Anyone can name any CID, so the bytes must be checked against it.
 */
export async function locateBounties(contracts: Contracts, node: NodeApi, cid: CID): Promise<Layout[]> {
  const { bounties } = await node.bounties({ state: "all", cid: cid.toString() });
  const layouts = bounties.map(async ({ id }) => {
    const { piece, claims } = await readBounty(contracts, id);
    const bound = claims.filter(({ state }) => state === "bound");
    const holders = bound.map(({ replicaId, offset }) => readHolder(contracts, BigInt(replicaId), offset));
    return { shards: [{ piece, holders: await Promise.all(holders) }] };
  });
  return Promise.all(layouts);
}
