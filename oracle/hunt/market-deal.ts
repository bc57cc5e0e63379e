// A deal in the storage market, with the hunter's vault in `DealClient` as its client, offered over MK1.2.
import type { CID } from "multiformats/cid";
import { bytesToHex, encodeFunctionData, hexToBytes } from "viem";
import { marketBalance, minProviderCollateral } from "../../chain/lotus.ts";
import { type Bounty, type LiveBounty, payloadCidOf } from "../../client/bounties.ts";
import { enterDeal, transact } from "../../client/bounty-calls.ts";
import { idAddress } from "../../formats/address.ts";
import { dealPrice, MAX_LABEL_BYTES, MIN_DEAL_EPOCHS } from "../../formats/deals/policy.ts";
import { decodeProposal } from "../../formats/deals/proposal.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { type Piece, pieceCidV1, unpaddedSize } from "../../formats/piece.ts";
import { formatBytes } from "../../formats/units.ts";
import { ALREADY_TAKEN, SIGNATURE } from "../deals/offer.ts";
import { locateProvider } from "../providers/sample.ts";
import { proposeDeal, queryAsk } from "../providers/wire.ts";
import { type Hunt, pieceUrl } from "./context.ts";
import { cancelRequest, readRequest } from "./escrow.ts";
import { fetchPiece } from "./fetch.ts";
import type { MarketNote } from "./notes.ts";
import { dealEpochs, type Progress, publishDeadline, refused, type Route, type Sealing } from "./route.ts";

const UUID_BYTES = 16;

export const marketRoute: Route = {
  async costOf(hunt, holding) {
    const { startEpoch, endEpoch } = dealEpochs(hunt, holding, hunt.board.epoch);
    return (await askTerms(hunt, holding.bounty.piece)).price * BigInt(endEpoch - startEpoch);
  },

  async advance(hunt, sealing) {
    for (const note of hunt.notes.deals) {
      if (note.protocol !== "mk12" || note.claimId !== sealing.claim.id) continue;
      const progress = await follow(hunt, sealing, note);
      if (progress) return progress;
    }
    sealing.publishBy = undefined;
    await fetchPiece(hunt, sealing.bounty);
    await hunt.notes.add(await draftDeal(hunt, sealing));
    return "moved";
  },
};

/** Undefined once this attempt can come to nothing any more, so that another repeats no deal. */
async function follow(hunt: Hunt, sealing: Sealing, note: MarketNote): Promise<Progress | undefined> {
  const { contracts, settings } = hunt;
  const request = await readRequest(hunt, note, sealing.epoch);
  const isLate = note.startEpoch - sealing.epoch < settings.startDelay / 2;
  switch (request.stage) {
    case "absent": {
      if (isLate) return undefined;
      const call = { to: contracts.dealClient.address, data: note.data, value: BigInt(note.value) };
      await hunt.inTurn(() => transact(hunt, call));
      return "moved";
    }
    case "open":
      return awaitPublication(hunt, sealing, note, isLate);
    case "published":
      sealing.publishBy = undefined;
      await hunt.notes.setRefusedAt(0);
      return "waiting";
    case "sealed":
      return { replicaId: await hunt.inTurn(() => enterDeal(hunt, request.dealId)) };
    case "over":
      if (request.closed) return undefined;
      await cancelRequest(hunt, note);
      return "moved";
  }
}

async function awaitPublication(hunt: Hunt, sealing: Sealing, note: MarketNote, isLate: boolean): Promise<Progress> {
  const isStale = sealing.publishBy === undefined ? isLate : sealing.epoch > note.startEpoch;
  if (isStale) {
    await cancelRequest(hunt, note);
    return "moved";
  }
  if (sealing.publishBy === undefined) {
    const refusal = await offer(hunt, sealing.bounty, note);
    // A Boost that took the deal from the event, and has published it, refuses a second copy.
    if (refusal !== undefined && (await readRequest(hunt, note, sealing.epoch)).stage === "open") {
      return refused(hunt, sealing, `The provider refused: ${refusal}`);
    }
    sealing.publishBy = publishDeadline(hunt, sealing);
    return "moved";
  }
  if (Date.now() < sealing.publishBy) return "waiting";
  await cancelRequest(hunt, note);
  return refused(hunt, sealing, "The provider accepted the deal but did not publish it in time.");
}

/** Gives the reason if the provider does not take it. The UUID follows from the request, so a repeat is seen as one. */
async function offer(hunt: Hunt, bounty: LiveBounty, { id }: MarketNote): Promise<string | undefined> {
  const { lotus, contracts, provider, signal } = hunt;
  await fetchPiece(hunt, bounty);
  const terms = decodeProposal(hexToBytes(await contracts.dealClient.read.getDealProposal([id])));
  const deal = {
    uuid: hexToBytes(id).subarray(0, UUID_BYTES),
    proposal: { proposal: { ...terms, provider: idAddress(provider) }, signature: SIGNATURE },
    dataRoot: labelOf(bounty),
    url: pieceUrl(hunt, bounty.piece),
    size: unpaddedSize(bounty.piece.size),
  };
  const { accepted, message } = await proposeDeal(await hunt.host(), await locateProvider(lotus, provider), deal, {
    signal,
  });
  return accepted || ALREADY_TAKEN.test(message) ? undefined : message;
}

async function draftDeal(hunt: Hunt, sealing: Sealing): Promise<MarketNote> {
  const { bounty, claim, epoch } = sealing;
  const { piece } = bounty;
  const { price, collateral } = await askTerms(hunt, piece);
  const { startEpoch, endEpoch: earliestEnd } = dealEpochs(hunt, sealing, epoch);
  // Two claims for one piece must not come to the same terms.
  const startAt = Math.max(startEpoch, ...hunt.notes.deals.map((note) => note.startEpoch + 1));
  const endEpoch = Math.max(earliestEnd, startAt + MIN_DEAL_EPOCHS);
  const request = {
    piece_cid: bytesToHex(pieceCidV1(piece.root).bytes),
    piece_size: BigInt(piece.size),
    verified_deal: false,
    label: labelOf(bounty).toString(),
    start_epoch: BigInt(startAt),
    end_epoch: BigInt(endEpoch),
    storage_price_per_epoch: price,
    provider_collateral: collateral,
    client_collateral: 0n,
    extra_params_version: 1n,
    extra_params: {
      location_ref: pieceUrl(hunt, piece),
      car_size: BigInt(unpaddedSize(piece.size)),
      skip_ipni_announce: false,
      remove_unsealed_copy: false,
    },
  };
  const { abi, read } = hunt.contracts.dealClient;
  const args = [request, 1, [BigInt(hunt.provider)]] as const;
  return {
    protocol: "mk12",
    id: await read.requestId([hunt.account.address, ...args]),
    claimId: claim.id,
    startEpoch: startAt,
    endEpoch,
    data: encodeFunctionData({ abi, functionName: "proposeDeals", args }),
    value: String(price * BigInt(endEpoch - startAt)),
  };
}

/** A provider refuses any price below its ask, even from itself. */
async function askTerms(hunt: Hunt, { size }: Piece): Promise<{ price: bigint; collateral: bigint }> {
  const { lotus, provider, signal } = hunt;
  const ask = await queryAsk(await hunt.host(), await locateProvider(lotus, provider), provider, { signal });
  if (!ask) throw new HoldfastError("no-ask", "The provider has no ask.");
  if (size < ask.minPieceSize || size > ask.maxPieceSize) {
    throw new HoldfastError("outside-ask", `The provider's ask does not admit a piece of ${formatBytes(size)}.`);
  }
  // The minimum drifts, and providers take from one to two times it.
  const collateral = ((await minProviderCollateral(lotus, size, false)) * 6n) / 5n;
  const { escrow, locked } = await marketBalance(lotus, idAddress(provider));
  if (escrow - locked < collateral) {
    throw new HoldfastError("no-collateral", "The provider has too little free escrow in the market for the deal.");
  }
  return { price: dealPrice(ask.price, size), collateral };
}

/** Boost wants a CID as the label. A funder's may be unreadable, and then the piece's own stands in. */
function labelOf(bounty: Bounty): CID {
  const cid = payloadCidOf(bounty);
  return cid && cid.toString().length <= MAX_LABEL_BYTES ? cid : pieceCidV1(bounty.piece.root);
}
