// What the oracle says to a provider over MK2.0.
import { isBuiltByCurio } from "../../formats/aggregate/curio.ts";
import { type DirectDeal, ulidOf } from "../../formats/deals/direct.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { pieceCidV2, unpaddedSize } from "../../formats/piece.ts";
import { placedPieces } from "../aggregate/bytes.ts";
import { type ClosedAggregate, findAggregate } from "../aggregate/records.ts";
import type { OracleContext } from "../context.ts";
import { proposeDirectDeal, queryDirectDeal, queryDirectObstacle } from "../providers/mk20.ts";
import { locateProvider } from "../providers/sample.ts";
import { queryHttpEndpoints } from "../providers/wire.ts";
import { gatewayFor } from "../sites/gateways.ts";
import { claimOf } from "./commission.ts";
import type { DealProtocol } from "./protocol.ts";
import type { Deal } from "./records.ts";

export const directOffers: Pick<DealProtocol, "obstacle" | "offer" | "enquire"> = {
  async obstacle(context, provider) {
    const { http, account, contracts } = context;
    return queryDirectObstacle(http, await endpointOf(context, provider), account, contracts.bounties.address);
  },

  async offer(context, deal, aggregate, signal) {
    const { http, account, chainId, contracts } = context;
    const claim = await claimOf(context, deal);
    if (!claim) throw new Error(`The commission of deal ${deal.id} is not on chain.`);
    const proposal: DirectDeal = {
      identifier: identifierOf(deal),
      provider: deal.provider,
      data: await dataOf(context, deal, aggregate),
      startEpoch: deal.startEpoch,
      duration: deal.endEpoch - deal.startEpoch,
      market: { address: contracts.bounties.address, dealId: claim.id },
      notify: contracts.replicas.address,
    };
    try {
      const baseUrl = await endpointOf(context, deal.provider, signal);
      const { accepted, message } = await proposeDirectDeal(http, baseUrl, account, chainId, proposal, { signal });
      return accepted ? undefined : `The provider refused: ${message}`;
    } catch (error) {
      if (signal.aborted || !(error instanceof HoldfastError)) throw error;
      // It may have the deal, from now or from before a crash, and a commission cannot be taken back. So ask later.
      return undefined;
    }
  },

  async enquire(context, deal, signal) {
    try {
      const baseUrl = await endpointOf(context, deal.provider, signal);
      const known = await queryDirectDeal(context.http, baseUrl, context.account, identifierOf(deal), { signal });
      if (!known) return { failure: "The provider has no record of the deal that it was offered." };
      if (known.status === "failed") return { failure: `The provider gave the deal up: ${known.error}` };
      return ["sealing", "indexing", "complete"].includes(known.status) ? "sealing" : undefined;
    } catch (error) {
      if (signal.aborted || !(error instanceof HoldfastError)) throw error;
      return undefined;
    }
  },
};

function identifierOf({ uuid }: Deal): string {
  return ulidOf(Buffer.from(uuid.replaceAll("-", ""), "hex"));
}

/** Curio has one HTTP server, for deals and retrievals alike. */
async function endpointOf({ host, lotus }: OracleContext, provider: number, signal?: AbortSignal): Promise<string> {
  const [endpoint] = await queryHttpEndpoints(host, await locateProvider(lotus, provider), { signal });
  if (endpoint === undefined) throw new HoldfastError("provider-unsupported", "The provider has no HTTP address.");
  return endpoint;
}

/** An aggregate that Curio would lay out differently goes as one payload, so that its root is the same either way. */
async function dataOf(
  context: OracleContext,
  deal: Deal,
  { id, root, size }: ClosedAggregate,
): Promise<DirectDeal["data"]> {
  const { db, node } = context;
  const pathAt = deal.url.lastIndexOf("/piece/");
  const { site = node.site } = (await findAggregate(db, id)) ?? {};
  // The gateway that the deal was opened with may have gone since.
  const gatewayUrl = await gatewayFor(context, deal.provider, site, deal.url.slice(0, pathAt));
  const url = gatewayUrl + deal.url.slice(pathAt);
  const placed = await placedPieces(db, id);
  if (!isBuiltByCurio(placed, size)) return { root, size, payloadSize: unpaddedSize(size), format: "car", url };
  const pieces = placed.map((piece) => ({
    ...piece,
    format: "car" as const,
    url: `${gatewayUrl}/piece/${pieceCidV2(piece).toString()}`,
  }));
  return { root, size, pieces };
}
