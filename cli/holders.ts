import type { CID } from "multiformats/cid";
import { locateBounties } from "../client/bounty-holders.ts";
import { type Layout, locateOnChain, locateUpload, mergeLayouts } from "../client/locate.ts";
import { HoldfastError } from "../formats/errors.ts";
import { type Retriever, startRetriever } from "../oracle/retrieve/shard.ts";
import type { Session } from "./session.ts";

/** Where content is, by the chain's word. The node is asked only if no request under this CID has a copy. */
export async function findHolders({ node, contracts, network }: Session, cid: CID): Promise<Layout[]> {
  const requested = mergeLayouts(await locateOnChain(contracts, cid, network.oracle)).filter(isWhole);
  if (requested.some(isAlive)) return requested;
  const orders = (await node.content(cid))?.orders ?? [];
  const unlisted = orders.filter((order) => order.requestId === null || order.cid !== cid.toString());
  const pointed = await Promise.all(unlisted.map((order) => locateUpload(contracts, order)));
  const ordered = mergeLayouts([...requested, ...pointed]).filter(isWhole);
  const bounties = ordered.some(isAlive) ? [] : await locateBounties(contracts, node, cid);
  const layouts = mergeLayouts([...bounties, ...ordered]).filter(isWhole);
  if (layouts.length > 0) return layouts;
  throw new HoldfastError("not-stored", `The chain shows no proven copy of ${cid.toString()}.`);
}

export function retrieverFor({ lotus, network }: Session): Promise<Retriever> {
  return startRetriever(lotus, { allowPublic: network.publicHosts, allowPrivate: network.privateProviders });
}

function isWhole({ shards }: Layout): boolean {
  return shards.length > 0 && shards.every(({ holders }) => holders.length > 0);
}

function isAlive({ shards }: Layout): boolean {
  return shards.every(({ holders }) => holders.some(({ state }) => state !== "ended"));
}
