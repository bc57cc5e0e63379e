// A request on chain that the oracle gave up on. A retry takes it through the whole policy again.
import { sql } from "kysely";
import { isAddressEqual } from "viem";
import type { Database } from "../../store/database.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { type OracleContext, TASK } from "../context.ts";
import { termsRefusal } from "../orders/policy.ts";
import { type Order, requestOf, updateOrder } from "../orders/records.ts";
import { readCall } from "../outbox/calls.ts";
import { denialOf } from "./denial.ts";
import { type FailureHandler, refusal, retryUnless } from "./kind.ts";

const EFFECT = "Looks for its content and applies the policy again. Nothing is spent unless it is accepted.";

export const failedRequests: FailureHandler = {
  // One that its requester has cancelled, or that a reorg has removed, is nobody's concern any more.
  rows: sql`
    select '', request_id, over_at, reason from orders
    where state = 'failed' and exists (select from chain_requests where id = request_id and phase <> 'cancelled')
  `,

  async diagnose(context, { subject }) {
    const order = await orderOf(context.db, subject);
    if (!order) return undefined;
    const obstacle = (await denialOf(context, order)) ?? (await obstacleOf(context.db, context, order));
    return { title: `Request ${subject}`, cid: order.cid || null, retry: retryUnless(obstacle, EFFECT) };
  },

  async retry(context, { subject }) {
    const seen = await orderOf(context.db, subject);
    if (!seen) return undefined;
    const denial = await denialOf(context, seen);
    return context.db.transaction().execute(async (trx) => {
      const order = await trx.selectFrom("orders").selectAll().where("id", "=", seen.id).forUpdate().executeTakeFirst();
      if (order?.requestId !== subject) return undefined;
      if (order.state !== "failed")
        return { retried: false, message: `Request ${subject} is ${order.state}, not failed.` };
      const obstacle = denial ?? (await obstacleOf(trx, context, order));
      if (obstacle !== undefined) throw refusal(obstacle);
      // Its pieces may have been collected since. Those that are still here are found without a download.
      await trx.deleteFrom("orderPieces").where("orderId", "=", order.id).execute();
      await updateOrder(trx, order, { state: "queued", reason: null, pinBy: null, callKey: null });
      await wake(trx, TASK.order, order.id);
      return { retried: true, message: `Request ${subject} is being considered again.` };
    });
  },
};

function orderOf(db: Database, requestId: number): Promise<Order | undefined> {
  return db.selectFrom("orders").selectAll().where("requestId", "=", requestId).executeTakeFirst();
}

async function obstacleOf(db: Database, context: OracleContext, order: Order): Promise<string | undefined> {
  const { contracts, indexer, settings } = context;
  const request = await requestOf(db, order);
  if (!request) return "The request has left the chain.";
  if (request.phase === "cancelled") return "The requester has cancelled it.";
  if (order.cid === "") return "What it names is no CID.";
  if (isAddressEqual(request.requester, contracts.jobs.address)) return "Its job is declined, and must be sent anew.";
  if (indexer.headEpoch() > order.deadline) return "Its deadline has passed. The requester can take the budget back.";
  const acceptance = order.callKey === null ? undefined : await readCall(db, order.callKey);
  if (acceptance && !["failed", "confirmed"].includes(acceptance.state)) return "Its acceptance is still under way.";
  return request.phase === "open" ? termsRefusal(request, settings, indexer.headEpoch()) : undefined;
}
