import { encodeFunctionData } from "viem";
import { revertOf } from "../../chain/errors.ts";
import type { Next } from "../../store/tasks/schedule.ts";
import { damagedContentIn, damageReason, readClosedAggregate } from "../aggregate/records.ts";
import { type CallOutcome, callOutcome } from "../call-outcome.ts";
import { type OracleContext, TASK } from "../context.ts";
import { offerDeal } from "./offer.ts";
import { callForDeal, type Deal, type DealChange, dealRequestOf, readDeal, replicaOf, updateDeal } from "./records.ts";

const AGAIN: Next = { inMs: 0 };
/** The slowest download that a provider is given time for: 1 MiB a second. */
const BYTES_PER_MS = 1024;

/** Takes a deal one step towards being a replica. Its state comes from the chain: no provider's word counts. */
export async function advanceDeal(context: OracleContext, id: number, signal: AbortSignal): Promise<Next> {
  // Before the chain's tables, which are then at least as new.
  const epoch = context.indexer.indexedEpoch();
  const deal = await readDeal(context.db, id);
  if (["active", "faulty", "ended", "failed"].includes(deal.state)) return { done: true };
  const call = await callOutcome(context, deal.callKey);
  if (deal.state === "entering") return awaitRecord(context, deal, call, epoch);

  const request = await dealRequestOf(context.db, deal);
  // Whatever we believe, and even while we cancel, the provider may have published; and a reorg may undo that.
  const dealId = request?.slots[0]?.dealId ?? null;
  if (dealId !== deal.dealId) {
    return move(context, deal, {
      state: dealId === null ? "proposed" : "published",
      dealId,
      reason: null,
      blamed: false,
    });
  }
  if (deal.state === "published") return awaitSealing(context, deal, epoch);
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
      return awaitPublication(context, deal, epoch);
    default:
      // Only a proposal that nobody can publish any more may be replaced.
      if (!request || request.closed || epoch > deal.startEpoch) return move(context, deal, { state: "failed" });
      if (deal.callKey === null) return withdraw(context, deal, {});
      await updateDeal(context, deal, { callKey: null });
      return { inMs: context.settings.retryDelayMs };
  }
}

async function offer(context: OracleContext, deal: Deal, signal: AbortSignal): Promise<Next> {
  const { db, settings, indexer } = context;
  if (deal.startEpoch - indexer.headEpoch() < settings.startDelay / 2) {
    return withdraw(context, deal, { reason: "Its approval took so long that no time is left to seal it." });
  }
  const damaged = await damagedContentIn(db, deal.aggregateId);
  if (damaged !== undefined) return withdraw(context, deal, { reason: damageReason(damaged) });
  const aggregate = await readClosedAggregate(db, deal.aggregateId);
  const refusal = await offerDeal(context, deal, aggregate, signal);
  if (refusal !== undefined) {
    // A provider that took the deal from the event and has published it refuses a second copy of it.
    const { slots } = await context.contracts.dealClient.read.getRequestStatus([deal.requestKey]);
    if (slots.length === 0) return withdraw(context, deal, { reason: refusal, blamed: true });
  }
  const publishBy = new Date(Date.now() + settings.publishTimeoutMs + aggregate.size / BYTES_PER_MS);
  return move(context, deal, { state: "proposed", publishBy });
}

async function awaitPublication(context: OracleContext, deal: Deal, epoch: number): Promise<Next> {
  const left = (deal.publishBy?.getTime() ?? 0) - Date.now();
  if (left > 0 && epoch <= deal.startEpoch) return { inMs: left, atEpoch: deal.startEpoch + 1 };
  return withdraw(context, deal, {
    reason: "The provider accepted the deal but did not publish it in time.",
    blamed: true,
  });
}

/** The next provider is tried only once the cancellation is confirmed, so that no copy is paid for twice. */
async function withdraw(context: OracleContext, deal: Deal, change: DealChange): Promise<Next> {
  const { abi, address: to } = context.contracts.dealClient;
  const data = encodeFunctionData({ abi, functionName: "cancel", args: [deal.requestKey] });
  await callForDeal(context, TASK.deal, deal, { to, data }, { ...change, state: "withdrawing" });
  return {};
}

/** Asks at the confirmed epoch, since giving a deal up is final and buys another. */
async function awaitSealing(context: OracleContext, deal: Deal, epoch: number): Promise<Next> {
  const { abi, address: to, read } = context.contracts.replicas;
  const dealId = BigInt(deal.dealId ?? 0);
  try {
    const [, location] = await read.locateDeal([dealId], { blockNumber: BigInt(epoch) });
    const data = encodeFunctionData({ abi, functionName: "enterDeal", args: [dealId, location] });
    await callForDeal(context, TASK.deal, deal, { to, data }, { state: "entering" });
    return {};
  } catch (error) {
    const revert = revertOf(error);
    if (!revert) throw error;
    const isLost = revert.name === "DealEnded" || (revert.name === "DealNotSealed" && epoch > deal.startEpoch);
    if (!isLost) return { atEpoch: epoch + context.settings.watchEpochs };
    const reason = `Deal ${deal.dealId} was published but did not become active.`;
    return move(context, deal, { state: "failed", reason, blamed: true });
  }
}

async function awaitRecord(context: OracleContext, deal: Deal, call: CallOutcome, epoch: number): Promise<Next> {
  if (call.state === "pending") return call.next;
  const record = await replicaOf(context.db, deal);
  if (record) return move(context, deal, { state: record.state, replicaId: record.id, callKey: null });
  await updateDeal(context, deal, { state: "published" });
  return { atEpoch: epoch + context.settings.watchEpochs };
}

async function move(context: OracleContext, deal: Deal, change: DealChange): Promise<Next> {
  await updateDeal(context, deal, change);
  return AGAIN;
}
