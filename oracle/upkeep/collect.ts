import { encodeFunctionData, type Hex } from "viem";
import { EPOCHS_PER_DAY } from "../../formats/units.ts";
import type { Next } from "../../store/tasks/schedule.ts";
import { callOutcome, startCall } from "../call-outcome.ts";
import { type OracleContext, TASK } from "../context.ts";
import { isWaitingToBeMined } from "../outbox/calls.ts";
import { type Order, readOrder, requestOf } from "../orders/records.ts";

const COLLECT_EVERY = 30 * EPOCHS_PER_DAY;

/** Settles a paying request and withdraws the oracle's earnings: monthly if that is worth its gas, and after its end. */
export async function collectPay(context: OracleContext, id: number): Promise<Next> {
  const { db, contracts, indexer, settings, address } = context;
  const { abi, read } = contracts.pinningRequests;
  const epoch = indexer.indexedEpoch();
  const order = await readOrder(db, id);
  const last = await callOutcome(context, order.callKey);
  if (last.state === "pending") return last.next;
  const request = await requestOf(db, order);
  if (!request || order.endsAt === null) return { done: true };
  if (last.state === "failed") {
    // Settling again does no harm, and leads to the withdrawal again too.
    await db.updateTable("orders").set({ callKey: null, collectedAt: null }).where("id", "=", id).execute();
    return { inMs: settings.retryDelayMs };
  }

  // No check can credit anything of the term after this.
  const finalAt = order.endsAt + (await context.proofPeriod());
  const isFinal = epoch >= finalAt;
  const lastTime = order.collectedAt ?? request.createdAt;
  const mostEarned = BigInt(request.rate) * BigInt(request.replicas * (epoch - lastTime));
  if (isFinal ? lastTime < finalAt : epoch >= lastTime + COLLECT_EVERY && mostEarned >= settings.pieceFee) {
    const data = encodeFunctionData({ abi, functionName: "settle", args: [BigInt(request.id)] });
    return send(context, order, data, epoch);
  }
  const withdrawal = encodeFunctionData({ abi, functionName: "withdraw", args: [address] });
  // One withdrawal serves every request that was settled before it.
  const isOwed = order.collectedAt !== null && (await read.earningsOf([address])) > 0n;
  if (isOwed && !(await isWaitingToBeMined(db, withdrawal))) return send(context, order, withdrawal, lastTime);
  const due = lastTime + COLLECT_EVERY > epoch ? lastTime + COLLECT_EVERY : epoch + COLLECT_EVERY;
  return isFinal ? { done: true } : { atEpoch: Math.min(finalAt, due) };
}

async function send(context: OracleContext, { id }: Order, data: Hex, collectedAt: number): Promise<Next> {
  await context.db.transaction().execute(async (trx) => {
    const call = { to: context.contracts.pinningRequests.address, data };
    const callKey = await startCall(trx, context, { kind: TASK.collect, subject: id }, call);
    await trx.updateTable("orders").set({ callKey, collectedAt }).where("id", "=", id).execute();
  });
  return {};
}
