import { type Next, wake } from "../../store/tasks/schedule.ts";
import { hasDeniedMember } from "../aggregate/denied.ts";
import {
  damagedContentIn,
  damageReason,
  DENIED_MEMBER,
  hasOffloadedPiece,
  isWanted,
  readClosedAggregate,
} from "../aggregate/records.ts";
import { callOutcome } from "../call-outcome.ts";
import { type OracleContext, TASK } from "../context.ts";
import { DEAL_PROTOCOLS } from "./protocols.ts";
import { callForDeal, type Deal, type DealChange, isOver, readDeal, updateDeal } from "./records.ts";

const AGAIN: Next = { inMs: 0 };
/** The slowest download that a provider is given time for: 1 MiB a second. */
const BYTES_PER_MS = 1024;

/** Takes a deal one step towards being a replica, by either protocol. Only the chain can make it one. */
export async function advanceDeal(context: OracleContext, id: number, signal: AbortSignal): Promise<Next> {
  // Before the chain's tables, which are then at least as new.
  const epoch = context.indexer.indexedEpoch();
  const deal = await readDeal(context.db, id);
  if (["active", "faulty", "ended", "failed"].includes(deal.state)) return reconsider(context, deal);
  const call = await callOutcome(context, deal.callKey);
  if (deal.state === "entering") return call.state === "pending" ? call.next : awaitRecord(context, deal, epoch);

  const news = await DEAL_PROTOCOLS[deal.protocol].reconcile(context, deal);
  if (news) return move(context, deal, news);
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
      return awaitPublication(context, deal, epoch, signal);
    default:
      return awaitWithdrawal(context, deal, epoch);
  }
}

/** A call that a reorg has undone wakes its task again, and may have ended differently this time. */
async function reconsider(context: OracleContext, deal: Deal): Promise<Next> {
  if (deal.state === "failed") await wake(context.db, TASK.escrow, deal.id);
  if (isOver(deal) || (await DEAL_PROTOCOLS[deal.protocol].recordOf(context, deal))) return { done: true };
  return move(context, deal, { state: "published", replicaId: null });
}

async function offer(context: OracleContext, deal: Deal, signal: AbortSignal): Promise<Next> {
  const { db, settings, indexer } = context;
  if (deal.startEpoch - indexer.headEpoch() < settings.startDelay / 2) {
    return withdraw(context, deal, { reason: "Its approval took so long that no time is left to seal it." });
  }
  if (!(await isWanted(db, deal.aggregateId))) {
    return withdraw(context, deal, { reason: "Nothing in its aggregate is wanted any more." });
  }
  const damaged = await damagedContentIn(db, deal.aggregateId);
  if (damaged !== undefined) return withdraw(context, deal, { reason: damageReason(damaged) });
  // The provider would be blamed for the download that fails.
  if (await hasDeniedMember(context, deal.aggregateId)) return withdraw(context, deal, { reason: DENIED_MEMBER });
  if (await hasOffloadedPiece(db, deal.aggregateId)) {
    return withdraw(context, deal, { reason: "Its aggregate is offloaded, and must be fetched back first." });
  }
  const aggregate = await readClosedAggregate(db, deal.aggregateId);
  const refusal = await DEAL_PROTOCOLS[deal.protocol].offer(context, deal, aggregate, signal);
  if (refusal !== undefined) return withdraw(context, deal, { reason: refusal, blamed: true });
  const publishBy = new Date(Date.now() + settings.publishTimeoutMs + aggregate.size / BYTES_PER_MS);
  return move(context, deal, { state: "proposed", publishBy });
}

async function awaitPublication(context: OracleContext, deal: Deal, epoch: number, signal: AbortSignal): Promise<Next> {
  const protocol = DEAL_PROTOCOLS[deal.protocol];
  const word = await protocol.enquire?.(context, deal, signal);
  if (word === "sealing") return move(context, deal, { state: "published" });
  if (word) return withdraw(context, deal, { reason: word.failure, blamed: true });

  const left = (deal.publishBy?.getTime() ?? 0) - Date.now();
  if (left <= 0 || epoch > deal.startEpoch) {
    const reason = "The provider accepted the deal but did not publish it in time.";
    return withdraw(context, deal, { reason, blamed: true });
  }
  if (!protocol.enquire) return { inMs: left, atEpoch: deal.startEpoch + 1 };
  return { inMs: Math.min(left, context.settings.retryDelayMs), atEpoch: epoch + context.settings.watchEpochs };
}

/** The next provider is tried only once the cancellation is confirmed, so that no copy is paid for twice. */
async function withdraw(context: OracleContext, deal: Deal, change: DealChange): Promise<Next> {
  const { withdrawal } = DEAL_PROTOCOLS[deal.protocol];
  if (!withdrawal) return move(context, deal, { ...change, state: "failed" });
  await callForDeal(context, TASK.deal, deal, withdrawal.call(context, deal), { ...change, state: "withdrawing" });
  return {};
}

async function awaitWithdrawal(context: OracleContext, deal: Deal, epoch: number): Promise<Next> {
  const isComplete = (await DEAL_PROTOCOLS[deal.protocol].withdrawal?.isComplete(context, deal, epoch)) ?? true;
  if (isComplete) return move(context, deal, { state: "failed" });
  if (deal.callKey === null) return withdraw(context, deal, {});
  await updateDeal(context, deal, { callKey: null });
  return { inMs: context.settings.retryDelayMs };
}

async function awaitSealing(context: OracleContext, deal: Deal, epoch: number): Promise<Next> {
  const protocol = DEAL_PROTOCOLS[deal.protocol];
  // Anyone may have entered it already.
  if (await protocol.recordOf(context, deal)) return move(context, deal, { state: "entering", callKey: null });
  const entry = await protocol.enter(context, deal, epoch);
  if (!entry) return { atEpoch: epoch + context.settings.watchEpochs };
  if ("failure" in entry) return move(context, deal, { ...entry.failure, state: "failed" });
  await callForDeal(context, TASK.deal, deal, entry, { state: "entering" });
  return {};
}

async function awaitRecord(context: OracleContext, deal: Deal, epoch: number): Promise<Next> {
  const record = await DEAL_PROTOCOLS[deal.protocol].recordOf(context, deal);
  if (record) return move(context, deal, { state: record.state, replicaId: record.id, callKey: null });
  await updateDeal(context, deal, { state: "published" });
  return { atEpoch: epoch + context.settings.watchEpochs };
}

async function move(context: OracleContext, deal: Deal, change: DealChange): Promise<Next> {
  await updateDeal(context, deal, change);
  return AGAIN;
}
