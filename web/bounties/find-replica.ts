// Looks for a replica with which a reserved claim can be published.
import type { UseQueryResult } from "@tanstack/react-query";
import type { ClaimStatus } from "../../client/bounty-schemas.ts";
import type { ReplicaRecord } from "../../client/chain-schemas.ts";
import type { Page } from "../../client/content-schemas.ts";
import type { InclusionProof } from "../../client/index.ts";
import { MAX_PAGE } from "../../client/limits.ts";
import type { ContentStatus } from "../../client/schemas.ts";
import { readCid } from "../../client/sdk/inputs.ts";
import { useNodeQuery, useSession } from "../data/index.ts";
import type { ChainBounty } from "./use-bounty.ts";

export interface Search {
  found?: { replicaId: number; dealId: number | null; endEpoch: number; proof?: InclusionProof };
  /** What is known of a deal that will not do, or not yet. */
  news?: string;
  /** Whether the node is still making deals for the piece. */
  isUnderWay: boolean;
}

const UNDER_WAY = ["queued", "pinning", "pinned", "dealing"];

/** Among the records of the whole piece, and with a key also in the node's aggregates, whose proofs it has. */
export function useReplicaSearch(bounty: ChainBounty, claim: ClaimStatus): UseQueryResult<Search> {
  const { token } = useSession();
  const { cid, pieceCid, pieceSize } = bounty;
  const { provider, termEnd } = claim;
  return useNodeQuery(
    ["replica-for", claim.id],
    async (api, signal) => {
      const query = { provider, piece: pieceCid, state: "active", limit: MAX_PAGE };
      const [records, content] = await Promise.all([
        api.call<Page<ReplicaRecord>>("GET", "/v1/replicas", { query, signal }),
        // A key that may not read must not hide the public records.
        token && cid ? api.content(readCid(cid)).catch(() => undefined) : undefined,
      ]);
      const whole = records.items.find((record) => record.pieceSize === pieceSize && record.endEpoch >= termEnd);
      if (whole) return { found: { ...whole, replicaId: whole.id }, isUnderWay: false };
      return searchOrders(content?.orders ?? [], pieceCid, claim);
    },
    { allProjects: true },
  );
}

function searchOrders(orders: ContentStatus["orders"], pieceCid: string, { provider, termEnd }: ClaimStatus): Search {
  const deals = orders.flatMap(({ shards, replicas }) => {
    const aggregate = shards.find((shard) => shard.pieceCid === pieceCid)?.aggregate;
    const own = replicas.filter((each) => each.provider === provider && each.aggregate === aggregate?.pieceCid);
    return own.map((deal) => ({ ...deal, proof: aggregate?.proof }));
  });
  const lasting = deals.filter(({ endEpoch }) => endEpoch >= termEnd);
  const sealed = lasting.find(({ state, replicaId }) => state === "active" && replicaId !== null);
  if (sealed?.replicaId) return { found: { ...sealed, replicaId: sealed.replicaId }, isUnderWay: false };

  const coming = lasting.find(({ state }) => state === "proposed" || state === "published");
  if (coming) return { news: `The node's deal with ${provider} is ${coming.state}.`, isUnderWay: true };
  const [latest] = orders.filter(({ target }) => target > 0).sort((a, b) => b.id - a.id);
  if (latest && UNDER_WAY.includes(latest.state)) {
    return { news: latest.reason ?? "The node is preparing its deals.", isUnderWay: true };
  }
  if (latest?.state === "failed") return { news: `The node made no deal. ${latest.reason ?? ""}`, isUnderWay: false };
  const isShort = deals.length > lasting.length;
  return { news: isShort ? `${provider} has a copy, but it ends before the term does.` : undefined, isUnderWay: false };
}
