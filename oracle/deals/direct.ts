// MK2.0: a sector that tells `Replicas` of itself, paid through a commission in `ReplicaBounties`.
import { bytesToHex, encodeFunctionData } from "viem";
import { enumName, REPLICA_STATES, toAbiPiece } from "../../chain/contracts.ts";
import type { Claim } from "../../client/bounties.ts";
import { parseCid } from "../../formats/cid.ts";
import type { Next } from "../../store/tasks/schedule.ts";
import { callOutcome } from "../call-outcome.ts";
import type { OracleContext } from "../context.ts";
import { bindBy, claimOf, sealedRecordOf } from "./commission.ts";
import { directOffers } from "./direct-offer.ts";
import type { DealProtocol } from "./protocol.ts";
import { type Deal, replicaOf, updateDeal } from "./records.ts";

const NO_PATH = { index: 0n, path: [] };
/** The replica's piece is the commission's own. */
const WHOLE_PIECE = { proofSubtree: NO_PATH, proofIndex: NO_PATH };

export const directDeals: DealProtocol = {
  ...directOffers,

  fund({ contracts, indexer }, aggregate, deal) {
    const { abi, address: to } = contracts.bounties;
    const rate = BigInt(deal.pricePerEpoch);
    const terms = {
      payloadCid: bytesToHex(parseCid(aggregate.label).bytes),
      // The offer says where the bytes are.
      seedUrl: "",
      replicas: 1,
      endEpoch: BigInt(deal.endEpoch),
      renewLead: 0n,
      baseRate: rate,
      maxRate: rate,
      verified: false,
      providers: [BigInt(deal.provider)],
    };
    const args = [toAbiPiece(aggregate), terms, BigInt(bindBy(deal))] as const;
    const data = encodeFunctionData({ abi, functionName: "commission", args });
    // From the confirmed epoch, below which no reorg can move the call.
    const value = rate * BigInt(deal.endEpoch - indexer.indexedEpoch());
    return Promise.resolve({ call: { to, data, value }, providerCollateral: "0", requestKey: null });
  },

  async reconcile(context, deal) {
    const isOffered = deal.state === "offering" || deal.state === "proposed";
    return isOffered && (await sealedRecordOf(context, deal)) ? { state: "published" } : undefined;
  },

  async enter(context, deal, epoch) {
    const { abi, address: to } = context.contracts.bounties;
    const [claim, record] = [await claimOf(context, deal), await sealedRecordOf(context, deal)];
    // Bound by the provider, and its record is about to be indexed.
    if (claim?.replicaId && (await directDeals.recordOf(context, deal))) return undefined;
    if (!record) {
      const reason = "The provider accepted the deal but proved no sector of it in time.";
      return epoch > deal.startEpoch ? { failure: { reason, blamed: true } } : undefined;
    }
    if (epoch > bindBy(deal) || (claim && claim.state !== "reserved")) {
      return { failure: { reason: "Its commission was over before its sector could be bound to it." } };
    }
    const [state, location] = await context.contracts.replicas.read.probe([BigInt(record.id)]);
    if (enumName(REPLICA_STATES, state) !== "active") {
      const reason = "The sector was faulty or terminated before it could be paid for.";
      return epoch > deal.startEpoch || enumName(REPLICA_STATES, state) === "ended"
        ? { failure: { reason, blamed: true, replicaId: record.id } }
        : undefined;
    }
    if (!claim) return undefined;
    const args = [BigInt(claim.id), BigInt(record.id), location, WHOLE_PIECE] as const;
    return { to, data: encodeFunctionData({ abi, functionName: "publishDeal", args }) };
  },

  async recordOf(context, deal) {
    const replicaId = (await claimOf(context, deal))?.replicaId;
    return replicaId ? replicaOf(context.db, { ...deal, replicaId }) : undefined;
  },

  async settlement(context, deal) {
    const claim = BigInt(deal.pricePerEpoch) > 0n ? await claimOf(context, deal) : undefined;
    if (claim?.state !== "bound") return undefined;
    const { abi, address: to } = context.contracts.bounties;
    return { to, data: encodeFunctionData({ abi, functionName: "settle", args: [BigInt(claim.bountyId)] }) };
  },

  async recover(context, deal) {
    const { contracts, indexer, settings, address } = context;
    const epoch = indexer.indexedEpoch();
    if (deal.fundingKey === null || (await callOutcome(context, deal.fundingKey)).state === "failed") {
      return { done: true };
    }
    const claim = await claimOf(context, deal);
    // A reorg has taken the commission out, and the outbox is sending it again.
    if (!claim) return { inMs: settings.retryDelayMs };
    const wait = await whileClaimLasts(context, deal, claim, epoch);
    if (wait) return wait;

    // Anyone may release a budget for its funder to collect, so its balance does not tell what is left to take.
    const { abi, address: to, simulate } = contracts.bounties;
    const args = [BigInt(claim.bountyId), address] as const;
    const { result: unearned } = await simulate.refund(args, { account: address });
    if (unearned === 0n) return { done: true };
    return { call: { to, data: encodeFunctionData({ abi, functionName: "refund", args }) }, step: 1 };
  },
};

/** A commission cannot be taken back, so a deal that was given up is taken up again if its provider delivers. */
async function whileClaimLasts(
  context: OracleContext,
  deal: Deal,
  claim: Claim,
  epoch: number,
): Promise<Next | undefined> {
  const isOpen = claim.state === "reserved" && epoch <= claim.sealBy;
  const mayDeliver = isOpen && deal.publishBy !== null && deal.replicaId === null;
  const hasDelivered =
    deal.state === "failed" &&
    (claim.state === "bound"
      ? await directDeals.recordOf(context, deal)
      : mayDeliver && (await sealedRecordOf(context, deal)));
  if (hasDelivered) {
    await updateDeal(context, deal, { state: "published", reason: null, blamed: false, callKey: null, escrowStep: 0 });
    return { done: true };
  }
  if (isOpen) return { atEpoch: mayDeliver ? epoch + context.settings.watchEpochs : claim.sealBy + 1 };
  if (claim.state !== "bound" || (await replicaOf(context.db, deal))?.state === "ended") return undefined;
  // Until then a check could still earn the provider the last of its term.
  const finalAt = claim.termEnd + (await context.proofPeriod()) + 1;
  return epoch < finalAt ? { atEpoch: finalAt } : undefined;
}
