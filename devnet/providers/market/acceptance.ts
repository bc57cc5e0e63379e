import { code as DAG_CBOR } from "@ipld/dag-cbor";
import { blake2b } from "@noble/hashes/blake2.js";
import { CID } from "multiformats/cid";
import * as Digest from "multiformats/hashes/digest";
import { marketBalance } from "../../../chain/lotus.ts";
import { idAddress } from "../../../formats/address.ts";
import type { DealParams, DealResponse } from "../../../formats/deals/messages.ts";
import { encodeClientDealProposal, encodeProposal } from "../../../formats/deals/proposal.ts";
import { readHttpSource, type Transfer } from "../../../formats/deals/transfer.ts";
import { describeError } from "../../../formats/errors.ts";
import { paddedSizeFor } from "../../../formats/piece.ts";
import { EPOCHS_PER_DAY } from "../../../formats/units.ts";
import type { ProviderContext } from "../context.ts";
import { type Deal, formatUuid } from "../deals.ts";
import { headEpoch } from "../node.ts";
import { checkAsk, type Refusal, validate } from "./validation.ts";

const BOOST_SEALING_EPOCHS = EPOCHS_PER_DAY;
const BOOST_MAX_START_DELAY = 14 * EPOCHS_PER_DAY;
const BLAKE2B_256 = 0xb220;

export type TakeDeal = (params: DealParams) => Promise<DealResponse>;

/** Judges proposals. An accepted deal is on disk before the answer goes out. */
export function dealTaker(context: ProviderContext, onAccepted: (deal: Deal) => void): TakeDeal {
  const { settings, lotus, deals, log } = context;

  async function refusalOf(params: DealParams): Promise<Refusal> {
    const chainState = Promise.all([headEpoch(lotus), marketBalance(lotus, idAddress(settings.id))]);
    const [head, own] = await chainState.catch(() => []);
    if (head === undefined || own === undefined) return "failed validation: server error: getting chain head";
    const invalid = await validate(context, params.proposal, head);
    if (invalid) return `failed validation: ${invalid}`;

    // Nothing is awaited between the checks for duplicates and the entry in the book.
    const refusal =
      (settings.kind === "boost"
        ? boostRefusal(context, params, head, own.escrow - own.locked)
        : curioRefusal(context, params)) ??
      (context.state.refusing ? "the provider is not taking new deals" : undefined);
    if (refusal === undefined) onAccepted(await deals.add(params));
    return refusal;
  }

  return async (params) => {
    const refusal = await refusalOf(params);
    log.info({ deal: formatUuid(params.uuid), refusal }, refusal ? "Refused a deal" : "Accepted a deal");
    return { accepted: refusal === undefined, message: refusal ?? "" };
  };
}

function boostRefusal({ deals, settings }: ProviderContext, params: DealParams, head: number, funds: bigint): Refusal {
  const { startEpoch, providerCollateral } = params.proposal.proposal;
  const badTransfer = params.offline ? undefined : boostTransferRefusal(params.transfer);
  if (badTransfer) return `server error: get deal transfer host: ${badTransfer}`;

  const signed = Buffer.from(encodeClientDealProposal(params.proposal));
  const twin = deals.all().find((deal) => signed.equals(encodeClientDealProposal(deal.params.proposal)));
  if (twin) return `deal proposal is identical to deal ${twin.uuid} (proposed at ${twin.acceptedAt})`;
  const namesake = deals.get(formatUuid(params.uuid));
  if (namesake) return `deal has the same uuid as deal ${namesake.uuid} (proposed at ${namesake.acceptedAt})`;

  if (!params.offline && !settings.onlineDeals) return "miner is not considering online storage deals";
  const earliest = head + BOOST_SEALING_EPOCHS;
  if (startEpoch < earliest) return `cannot seal a sector before ${startEpoch}`;
  if (params.offline) return undefined;
  const latest = earliest + BOOST_MAX_START_DELAY;
  if (startEpoch > latest) return `deal start epoch is too far in the future: ${startEpoch} > ${latest}`;
  return providerCollateral > funds ? "server error: provider has insufficient funds to accept deal" : undefined;
}

function boostTransferRefusal(transfer: Transfer): Refusal {
  if (!["http", "libp2p"].includes(transfer.type)) {
    return `cannot parse params for unrecognized transfer type '${transfer.type}'`;
  }
  const unreadable = paramsRefusal(transfer);
  if (unreadable) return unreadable;
  const { url } = readHttpSource(transfer);
  return URL.canParse(url) ? undefined : `cannot parse url '${url}'`;
}

function curioRefusal({ deals, settings, log }: ProviderContext, params: DealParams): Refusal {
  const { proposal } = params.proposal;
  if (!params.offline && !settings.onlineDeals) return "online deals are not allowed on this provider";
  const outsideAsk = checkAsk(proposal, settings.ask);
  if (outsideAsk) {
    log.info({ reason: outsideAsk }, "A deal does not meet the ask, which Curio does not tell the client");
    return "internal server error: failed to apply filters";
  }

  if (params.transfer.type === "libp2p") return "libp2p URLs are not supported by this provider";
  if (!params.offline) {
    const paddedSize = paddedSizeFor(params.transfer.size);
    if (proposal.pieceSize !== paddedSize) {
      return `deal proposal piece size ${proposal.pieceSize} doesn't match padded piece size ${paddedSize}`;
    }
    const unreadable = paramsRefusal(params.transfer);
    if (unreadable) return unreadable;
  }

  const terms = Buffer.from(encodeProposal(proposal));
  if (deals.all().some((deal) => terms.equals(encodeProposal(deal.params.proposal.proposal)))) {
    return `store deal: market deal with the same proposalCID ${lotusCid(terms).toString()} already exists: 1`;
  }
  return deals.get(formatUuid(params.uuid)) && "store deal: store deal success: updated 0 rows instead of 1";
}

/** The CID that Filecoin's software gives a CBOR object. */
export function lotusCid(cbor: Uint8Array): CID {
  return CID.createV1(DAG_CBOR, Digest.create(BLAKE2B_256, blake2b(cbor, { dkLen: 32 })));
}

function paramsRefusal(transfer: Transfer): Refusal {
  try {
    readHttpSource(transfer);
    return undefined;
  } catch (error) {
    const json = Buffer.from(transfer.params).toString();
    return `failed to de-serialize transport params bytes '${json}': ${describeError(error)}`;
  }
}
