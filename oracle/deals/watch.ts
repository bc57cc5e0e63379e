import { encodeFunctionData } from "viem";
import { enumName, REPLICA_STATES } from "../../chain/contracts.ts";
import { type Next, wake } from "../../store/tasks/schedule.ts";
import { ordersIn } from "../aggregate/records.ts";
import { callOutcome } from "../call-outcome.ts";
import { type OracleContext, TASK } from "../context.ts";
import { callForDeal, type Deal, readDeal, updateDeal } from "./records.ts";

/** A check credits one proof period at most, so the next is sent while there is still time for it to be mined. */
const CHECK_AT = 0.9;

/** Follows a replica's sector, and keeps its record in `Replicas` true and credited. */
export function createWatch(context: OracleContext): (id: number) => Promise<Next> {
  const { db, contracts, indexer, settings } = context;
  const { abi, address: to, read } = contracts.replicas;
  let proofPeriod: number | undefined;

  return async (id) => {
    proofPeriod ??= Number(await read.proofPeriod());
    const deal = await readDeal(db, id);
    const later = { atEpoch: indexer.indexedEpoch() + settings.watchEpochs };
    const lastCheck = await callOutcome(context, deal.callKey);
    const record = await db
      .selectFrom("chainReplicas")
      .selectAll()
      .where("dealId", "=", deal.dealId)
      .executeTakeFirst();
    if (!record) return reenter(context, deal);

    const [found, location] = await read.probe([BigInt(record.id)]);
    const state = enumName(REPLICA_STATES, found);
    // An end is final and costs a new deal, so it counts only once it is confirmed on chain.
    const shown = record.state === "ended" ? "ended" : state === "active" ? "active" : "faulty";
    if (shown !== deal.state || record.id !== deal.replicaId) {
      const reason = shown === "ended" && record.checkedAt < deal.endEpoch ? "The sector was terminated." : null;
      await updateDeal(context, deal, { state: shown, replicaId: record.id, reason });
    }
    if (shown === "ended") return finish(context, deal);
    if (lastCheck.state === "pending") return { ...later, ...lastCheck.next };

    const isStale = state === "active" && indexer.headEpoch() >= record.checkedAt + CHECK_AT * proofPeriod;
    if (state === record.state && !isStale) return later;
    if (lastCheck.state === "failed") {
      await updateDeal(context, deal, { callKey: null });
      return later;
    }
    const data = encodeFunctionData({ abi, functionName: "check", args: [BigInt(record.id), location] });
    await callForDeal(context, TASK.watch, deal, { to, data });
    return later;
  };
}

async function finish({ db }: OracleContext, deal: Deal): Promise<Next> {
  // The slot that this replica held is vacant on chain only now.
  const orders = await ordersIn(db, deal.aggregateId);
  await wake(
    db,
    TASK.order,
    orders.map(({ id }) => id),
  );
  await wake(db, TASK.escrow, deal.id);
  return { done: true };
}

/** A reorg has removed the record. */
async function reenter(context: OracleContext, deal: Deal): Promise<Next> {
  await context.db.transaction().execute(async (trx) => {
    await trx.updateTable("deals").set({ state: "published", replicaId: null }).where("id", "=", deal.id).execute();
    await trx.deleteFrom("claims").where("dealRow", "=", deal.id).execute();
    await wake(trx, TASK.deal, deal.id);
  });
  return { done: true };
}
