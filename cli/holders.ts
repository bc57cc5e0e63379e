import type { CID } from "multiformats/cid";
import { type Layout, locateOnChain, locateUpload, mergeLayouts } from "../client/locate.ts";
import { HoldfastError } from "../formats/errors.ts";
import { type Retriever, startRetriever } from "../oracle/retrieve/shard.ts";
import type { Session } from "./session.ts";

/** Where content is, by the chain's word. The node only points at what has no request under this CID. */
export async function findHolders({ node, contracts, network }: Session, cid: CID): Promise<Layout[]> {
  const requested = await locateOnChain(contracts, cid, network.oracle);
  const orders = (await node.content(cid))?.orders ?? [];
  const unlisted = orders.filter((order) => order.requestId === null || order.cid !== cid.toString());
  const pointed = await Promise.all(unlisted.map((order) => locateUpload(contracts, order)));
  const layouts = mergeLayouts([...requested, ...pointed]).filter(isWhole);
  if (layouts.length > 0) return layouts;
  throw new HoldfastError("not-stored", `The chain shows no proven copy of ${cid.toString()}.`);
}

export function retrieverFor({ lotus, network }: Session): Promise<Retriever> {
  return startRetriever(lotus, { allowPublic: network.publicHosts, allowPrivate: network.privateProviders });
}

function isWhole({ shards }: Layout): boolean {
  return shards.length > 0 && shards.every(({ holders }) => holders.length > 0);
}
