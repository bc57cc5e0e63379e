import { encodeFunctionData } from "viem";
import { enumName, REPLICA_STATES } from "../../chain/contracts.ts";
import type { Database } from "../../store/database.ts";
import { type Next, wake } from "../../store/tasks/schedule.ts";
import { callOutcome } from "../call-outcome.ts";
import { type OracleContext, TASK } from "../context.ts";
import { SERVED_STATES } from "../orders/records.ts";
import { callForDeal, type Deal, readDeal, replicaOf, updateDeal } from "../deals/records.ts";

/** A check credits one proof period at most, so the next is sent while there is still time for it to be mined. */
const CHECK_AT = 0.9;

/** Follows a replica's sector, and keeps its record in `Replicas` true and credited. */
export async function watchReplica(context: OracleContext, id: number): Promise<Next> {
  const { db, contracts, indexer, settings } = context;
  const { abi, address: to, read } = contracts.replicas;
  const deal = await readDeal(db, id);
  if (deal.state !== "active" && deal.state !== "faulty") return { done: true };
  const later = { atEpoch: indexer.indexedEpoch() + settings.watchEpochs };
  const lastCheck = await callOutcome(context, deal.callKey);
  const record = await replicaOf(db, deal);
  if (!record) return reenter(context, deal);
  // An end is final and costs a new deal, so it counts only once it is confirmed on chain.
  if (record.state === "ended") {
    const reason = record.checkedAt < deal.endEpoch ? "The sector was terminated." : null;
    await updateDeal(context, deal, { state: "ended", reason, blamed: reason !== null, callKey: null });
    return { done: true };
  }

  const [found, location] = await read.probe([BigInt(record.id)]);
  const state = enumName(REPLICA_STATES, found);
  const shown = state === "active" ? "active" : "faulty";
  if (shown !== deal.state || record.id !== deal.replicaId)
    await updateDeal(context, deal, { state: shown, replicaId: record.id });
  if (lastCheck.state === "pending") return { ...later, ...lastCheck.next };

  const isStale =
    state === "active" && indexer.headEpoch() >= record.checkedAt + CHECK_AT * (await context.proofPeriod());
  if (state === record.state && !(isStale && (await isReliedOn(db, deal, record.checkedAt)))) return later;
  if (lastCheck.state === "failed") {
    await updateDeal(context, deal, { callKey: null });
    return later;
  }
  const data = encodeFunctionData({ abi, functionName: "check", args: [BigInt(record.id), location] });
  await callForDeal(context, TASK.watch, deal, { to, data });
  return later;
}

/** Whether any order's term reaches past the last check. A deal often outlasts its orders, and checks cost gas. */
async function isReliedOn(db: Database, { aggregateId }: Deal, checkedAt: number): Promise<boolean> {
  const order = await db
    .selectFrom("orderPieces")
    .innerJoin("orders", "orders.id", "orderPieces.orderId")
    .select("orders.id")
    .where("aggregateId", "=", aggregateId)
    .where((eb) => eb("orders.state", "in", SERVED_STATES).or("endsAt", ">", checkedAt))
    .limit(1)
    .executeTakeFirst();
  return order !== undefined;
}

/** A reorg has removed the record. */
async function reenter({ db }: OracleContext, deal: Deal): Promise<Next> {
  await db.transaction().execute(async (trx) => {
    await trx.updateTable("deals").set({ state: "published", replicaId: null }).where("id", "=", deal.id).execute();
    await wake(trx, TASK.deal, deal.id);
  });
  return { done: true };
}
