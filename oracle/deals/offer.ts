import { delegatedAddress, idAddress } from "../../formats/address.ts";
import { parseCid } from "../../formats/cid.ts";
import type { ClientDealProposal } from "../../formats/deals/proposal.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { pieceCidV1, unpaddedSize } from "../../formats/piece.ts";
import type { ClosedAggregate } from "../aggregate/records.ts";
import type { OracleContext } from "../context.ts";
import { locateProvider } from "../providers/sample.ts";
import { proposeDeal } from "../providers/wire.ts";
import type { Deal } from "./records.ts";

/**
 * A contract's approval is on chain, so the signature is a placeholder. Using Boost's own makes our offer and the one
 * that a listening Boost builds from the event the same deal, not two.
 */
export const SIGNATURE = { type: 2, data: Uint8Array.of(0xde, 0xad) };
/** What providers say of a deal that they have already: from the event, or from us before a crash. */
export const ALREADY_TAKEN = /same uuid as deal|identical to deal|same proposalCID/i;

/** Offers a deal over MK1.2. Gives the reason if the provider did not take it. */
export async function offerDeal(
  { lotus, host, contracts, address }: OracleContext,
  deal: Deal,
  aggregate: ClosedAggregate,
  signal: AbortSignal,
): Promise<string | undefined> {
  const proposal: ClientDealProposal = {
    signature: SIGNATURE,
    proposal: {
      pieceCid: pieceCidV1(aggregate.root),
      pieceSize: aggregate.size,
      verified: false,
      client: delegatedAddress(await contracts.dealClient.read.vaultOf([address])),
      provider: idAddress(deal.provider),
      label: aggregate.label,
      startEpoch: deal.startEpoch,
      endEpoch: deal.endEpoch,
      pricePerEpoch: BigInt(deal.pricePerEpoch),
      providerCollateral: BigInt(deal.providerCollateral),
      clientCollateral: 0n,
    },
  };
  const uuid = Buffer.from(deal.uuid.replaceAll("-", ""), "hex");
  const offer = {
    uuid,
    proposal,
    dataRoot: parseCid(aggregate.label),
    url: deal.url,
    size: unpaddedSize(aggregate.size),
  };
  try {
    const { accepted, message } = await proposeDeal(host, await locateProvider(lotus, deal.provider), offer, {
      signal,
    });
    return accepted || ALREADY_TAKEN.test(message) ? undefined : `The provider refused: ${message}`;
  } catch (error) {
    if (signal.aborted || !(error instanceof HoldfastError)) throw error;
    return error.message;
  }
}
