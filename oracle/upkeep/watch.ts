import { enumName, REPLICA_STATES } from "../../chain/contracts.ts";
import { EPOCHS_PER_DAY } from "../../formats/units.ts";
import { type Next, wake } from "../../store/tasks/schedule.ts";
import { callOutcome } from "../call-outcome.ts";
import { type OracleContext, TASK } from "../context.ts";
import { callForDeal, type Deal, readDeal, replicaOf, updateDeal } from "../deals/records.ts";
import { settlementCall } from "../deals/settle.ts";
import { isReliedOn, sendChecks } from "./checks.ts";

/** A check credits one proof period at most, so the next is sent while there is still time for it to be mined. */
const CHECK_AT = 0.9;
/** Filecoin pays a provider only when someone asks. One that wants its money sooner can ask itself. */
const SETTLE_EVERY = 90 * EPOCHS_PER_DAY;
/**
 * The least time between looks at a replica that needs nothing, which were most of a local node's work. It is less than
 * the 12 blocks that the local chain mines after any activity, so a change is still noticed before the chain rests.
 */
const QUIET_EPOCHS = 10;

/** Follows a replica's sector, keeps its record in `Replicas` true and credited, and has its provider paid. */
export async function watchReplica(context: OracleContext, id: number): Promise<Next> {
  const { db, contracts, indexer, settings } = context;
  const deal = await readDeal(db, id);
  if (deal.state !== "active" && deal.state !== "faulty") return { done: true };
  const seenAt = indexer.indexedEpoch();
  const later = { atEpoch: seenAt + settings.watchEpochs };
  const lastCall = await callOutcome(context, deal.callKey);
  const record = await replicaOf(db, deal);
  if (!record) return reenter(context, deal);
  // An end is final and costs a new deal, so it counts only once it is confirmed on chain. A sector of direct
  // onboarding may outlast the time for which its provider is paid.
  if (record.state === "ended" || record.checkedAt >= deal.endEpoch) {
    const reason = record.checkedAt < deal.endEpoch ? "The sector was terminated." : null;
    await updateDeal(context, deal, { state: "ended", reason, blamed: reason !== null, callKey: null });
    return { done: true };
  }

  const [found] = await contracts.replicas.read.probe([BigInt(record.id)]);
  const state = enumName(REPLICA_STATES, found);
  const head = indexer.headEpoch();
  const hasExpired = head >= deal.endEpoch;
  const shown = state === "active" ? "active" : "faulty";
  const faultySince = shown === "faulty" ? (deal.faultySince ?? head) : null;
  if (!hasExpired && (shown !== deal.state || faultySince !== deal.faultySince || record.id !== deal.replicaId)) {
    await updateDeal(context, deal, { state: shown, faultySince, replicaId: record.id });
  }
  if (lastCall.state === "pending") return { ...later, ...lastCall.next };
  if (lastCall.state === "failed") {
    await updateDeal(context, deal, { callKey: null });
    return later;
  }

  const isStale = state === "active" && head >= record.checkedAt + CHECK_AT * (await context.proofPeriod());
  if (state !== record.state || hasExpired || (isStale && (await isReliedOn(db, deal)))) {
    await sendChecks(context, deal, record.id);
  } else if (head >= (deal.settledAt ?? deal.startEpoch) + SETTLE_EVERY) {
    const call = await settlementCall(context, deal);
    if (call) await callForDeal(context, TASK.watch, deal, call, { settledAt: head });
    else await updateDeal(context, deal, { settledAt: head });
  } else {
    return { atEpoch: Math.max(later.atEpoch, seenAt + QUIET_EPOCHS) };
  }
  return later;
}

/** A reorg has removed the record. */
async function reenter({ db }: OracleContext, deal: Deal): Promise<Next> {
  await db.transaction().execute(async (trx) => {
    await trx.updateTable("deals").set({ state: "published", replicaId: null }).where("id", "=", deal.id).execute();
    await wake(trx, TASK.deal, deal.id);
  });
  return { done: true };
}
