// The checks of an MK2.0 proposal against the chain and the market contract, in Curio's order.
import { type Address, bytesToHex, parseAbi } from "viem";
import { revertOf } from "../../../chain/errors.ts";
import { minerInfo } from "../../../chain/lotus.ts";
import { actorIdOf, parseAddress } from "../../../formats/address.ts";
import { parseCid } from "../../../formats/cid.ts";
import type { ProviderContext } from "../context.ts";
import { actorExists, headEpoch } from "../node.ts";
import { CURIO_SEALING_EPOCHS } from "../profiles.ts";
import { StatusError } from "../retrieval/status-error.ts";
import { type DirectDeal, type DirectTerms, pieceOf, type Proposal } from "./proposal.ts";
import { CODE, refuseUnless, validateProposal } from "./validation.ts";

/** Curio's own description of a market contract, so that one which departs from it fails here too. */
const DEAL_VIEW = parseAbi([
  "struct Deal { uint256 dealId; uint8 state; uint256 providerActorId; bytes clientId; bytes pieceCidV2; uint256 startEpoch; uint256 duration; uint256 allocationId; uint256 finalizedEpoch; }",
  "function version() view returns (uint256)",
  "function verifyDeal(Deal deal) view returns (bool)",
  "error DealNotFound(uint256 dealId)",
]);

/** Enters the deal in the provider's book, or throws the refusal as a StatusError. */
export async function takeDirectDeal(
  context: ProviderContext,
  proposal: Proposal,
  client: string,
): Promise<DirectDeal> {
  const { settings, state, directDeals } = context;
  const { identifier, data, products } = proposal;
  const ddo = validateProposal(proposal, client, settings);
  const isOurs = actorIdOf(parseAddress(ddo.provider ?? "")) === settings.id;
  rule(isOurs, "Provider not available in Curio cluster");
  rule(data, "Data Source must be defined for a DDO deal");

  const { indexing, announce_payload: announce } = products.retrieval_v1 ?? {};
  const terms = { identifier, client, data, ddo, indexing: indexing ?? false, announce: announce ?? false };
  await checkAgainstChain(context, terms);
  if (ddo.market_address) await askMarket(context, terms, ddo.market_address as Address);
  refuseUnless(!state.refusing, CODE.overloaded, "MK20 ingestion backpressure is active. Please try again later.");
  // A repeated identifier is noticed only by Curio's database.
  refuseUnless(!directDeals.get(identifier), CODE.internal, "");
  return directDeals.add(terms);
}

function rule(condition: unknown, reason: string): asserts condition {
  refuseUnless(condition, CODE.badProposal, reason);
}

async function checkAgainstChain({ lotus, settings }: ProviderContext, terms: DirectTerms): Promise<void> {
  const { market_address: market, notification_address: receiver, start_epoch: start } = terms.ddo;
  const { sectorSize } = await minerInfo(lotus, settings.id);
  rule(pieceOf(terms.data).size <= sectorSize, "Deal size is larger than the miner's sector size");
  rule(!(terms.data.format?.raw && terms.indexing), "Raw bytes deal cannot be indexed");
  rule(!market || (await actorExists(lotus, market.toLowerCase())), "Market address is not valid");
  rule(!receiver || (await actorExists(lotus, receiver)), "Notification address is not valid");

  const lead = start == null ? Infinity : start - (await headEpoch(lotus));
  const tooEarly = "Start epoch is less than the current chain height";
  rule(lead >= 0, tooEarly);
  rule(lead >= CURIO_SEALING_EPOCHS, `${tooEarly} plus the expected PoRep seal duration`);
  // Nobody holds DataCap on the local network.
  rule(terms.ddo.allocation_id == null, "Verified piece must have a valid allocation ID");
}

async function askMarket({ lotus, settings, state }: ProviderContext, terms: DirectTerms, at: Address): Promise<void> {
  const { market_deal_id: dealId, start_epoch: start, duration } = terms.ddo;
  refuseUnless(dealId != null, CODE.invalidProduct, "market deal id is not set");
  rule(state.markets.includes(at), "provider does not work with this market");
  const market = { address: at, abi: DEAL_VIEW };
  const version = await lotus.readContract({ ...market, functionName: "version" });
  refuseUnless(version === 1n, CODE.marketVersion, `unsupported market interface version: ${version}`);

  const deal = {
    dealId: BigInt(dealId),
    state: 0,
    providerActorId: BigInt(settings.id),
    clientId: bytesToHex(parseAddress(terms.client)),
    pieceCidV2: bytesToHex(parseCid(terms.data.piece_cid?.["/"] ?? "").bytes),
    startEpoch: BigInt(start ?? 0),
    duration: BigInt(duration),
    allocationId: 0n,
    finalizedEpoch: 0n,
  };
  const isVouchedFor = await lotus
    .readContract({ ...market, functionName: "verifyDeal", args: [deal] })
    .catch((error: unknown) => {
      if (revertOf(error)?.name !== "DealNotFound") throw error;
      throw new StatusError(CODE.refusedByMarket, `deal ${dealId} not found in market`);
    });
  refuseUnless(isVouchedFor, CODE.refusedByMarket, "Deal rejected by market");
}
