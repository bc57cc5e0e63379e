import { encodeFunctionData } from "viem";
import { revertOf } from "../../chain/errors.ts";
import { marketDeal } from "../../chain/lotus.ts";
import type { Next } from "../../store/tasks/schedule.ts";
import { damagedContentIn, damageReason, readClosedAggregate } from "../aggregate/records.ts";
import { type CallOutcome, callOutcome } from "../call-outcome.ts";
import { type OracleContext, TASK } from "../context.ts";
import { offerDeal } from "./offer.ts";
import { callForDeal, type Deal, type DealChange, dealRequestOf, readDeal, updateDeal } from "./records.ts";

const AGAIN: Next = { inMs: 0 };
/** The slowest download that a provider is given time for: 1 MiB a second. */
const BYTES_PER_MS = 1024;

/** Takes a deal one step towards being a replica. Its state comes from the chain: no provider's word counts. */
export async function advanceDeal(context: OracleContext, id: number, signal: AbortSignal): Promise<Next> {
  const deal = await readDeal(context.db, id);
  if (deal.state === "published") return awaitSealing(context, deal);
  if (["active", "faulty", "ended", "failed"].includes(deal.state)) return { done: true };

  const call = await callOutcome(context, deal.callKey);
  if (deal.state === "entering") return awaitRecord(context, deal, call);
  // Whatever we believe, and even while we cancel, the provider may have published.
  const published = (await dealRequestOf(context.db, deal))?.slots[0];
  if (published) return move(context, deal, { state: "published", dealId: published.dealId, reason: null });
  if (call.state === "pending") return call.next;

  switch (deal.state) {
    case "approving":
      return move(
        context,
        deal,
        call.state === "done" ? { state: "offering" } : { state: "failed", reason: call.reason },
      );
    case "offering":
      return offer(context, deal, signal);
    case "proposed":
      return awaitPublication(context, deal);
    default:
      // Cancelled, so that nobody can publish it any more.
      return move(context, deal, { state: "failed" });
  }
}

async function offer(context: OracleContext, deal: Deal, signal: AbortSignal): Promise<Next> {
  const { db, settings } = context;
  const damaged = await damagedContentIn(db, deal.aggregateId);
  if (damaged !== undefined) return withdraw(context, deal, damageReason(damaged));
  const aggregate = await readClosedAggregate(db, deal.aggregateId);
  const refusal = await offerDeal(context, deal, aggregate, signal);
  if (refusal !== undefined) {
    // A provider that took the deal from the event and has published it refuses a second copy of it.
    const { slots } = await context.contracts.dealClient.read.getRequestStatus([deal.requestKey]);
    if (slots.length === 0) return withdraw(context, deal, refusal);
  }
  const publishBy = new Date(Date.now() + settings.publishTimeoutMs + aggregate.size / BYTES_PER_MS);
  return move(context, deal, { state: "proposed", publishBy });
}

async function awaitPublication(context: OracleContext, deal: Deal): Promise<Next> {
  const left = (deal.publishBy?.getTime() ?? 0) - Date.now();
  if (left > 0 && context.indexer.indexedEpoch() <= deal.startEpoch)
    return { inMs: left, atEpoch: deal.startEpoch + 1 };
  return withdraw(context, deal, "The provider accepted the deal but did not publish it in time.");
}

/** The next provider is tried only once the cancellation is confirmed, so that no copy is paid for twice. */
async function withdraw(context: OracleContext, deal: Deal, reason: string): Promise<Next> {
  const { abi, address: to } = context.contracts.dealClient;
  const data = encodeFunctionData({ abi, functionName: "cancel", args: [deal.requestKey] });
  await callForDeal(context, TASK.deal, deal, { to, data }, { state: "withdrawing", reason });
  return {};
}

async function awaitSealing(context: OracleContext, deal: Deal): Promise<Next> {
  const { lotus, contracts, indexer, settings } = context;
  // Read first: a deal that is unsealed after that is unsealed at this epoch too.
  const epoch = indexer.indexedEpoch();
  const later = { atEpoch: epoch + settings.watchEpochs };
  const onMarket = await marketDeal(lotus, deal.dealId ?? 0);
  if (onMarket?.sector === undefined) {
    const isWithdrawnByReorg = (await dealRequestOf(context.db, deal))?.slots[0]?.dealId !== deal.dealId;
    if (isWithdrawnByReorg) return move(context, deal, { state: "proposed", dealId: null });
    if (onMarket && epoch <= deal.startEpoch) return later;
    return move(context, deal, {
      state: "failed",
      reason: `Deal ${deal.dealId} was published but did not become active.`,
    });
  }

  const { abi, address: to, read } = contracts.replicas;
  const dealId = BigInt(deal.dealId ?? 0);
  try {
    const [, location] = await read.locateDeal([dealId]);
    const data = encodeFunctionData({ abi, functionName: "enterDeal", args: [dealId, location] });
    await callForDeal(context, TASK.deal, deal, { to, data }, { state: "entering" });
    return {};
  } catch (error) {
    const revert = revertOf(error);
    if (!revert) throw error;
    if (revert.name !== "DealEnded") return later;
    return move(context, deal, { state: "failed", reason: `Deal ${deal.dealId} ended before it was recorded.` });
  }
}

async function awaitRecord(context: OracleContext, deal: Deal, call: CallOutcome): Promise<Next> {
  const { db, indexer, settings } = context;
  if (call.state === "pending") return call.next;
  const record = await db
    .selectFrom("chainReplicas")
    .select(["id", "state"])
    .where("dealId", "=", deal.dealId)
    .executeTakeFirst();
  if (record) return move(context, deal, { state: record.state, replicaId: record.id, callKey: null });
  await updateDeal(context, deal, { state: "published" });
  return { atEpoch: indexer.indexedEpoch() + settings.watchEpochs };
}

async function move(context: OracleContext, deal: Deal, change: DealChange): Promise<Next> {
  await updateDeal(context, deal, change);
  return AGAIN;
}
