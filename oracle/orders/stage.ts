import { type Next, wake } from "../../store/tasks/schedule.ts";
import { placePieces } from "../aggregate/buckets.ts";
import { callOutcome } from "../call-outcome.ts";
import { type OracleContext, TASK } from "../context.ts";
import { acceptOrRefuse, mismatchOf } from "./accept.ts";
import { fetchLimit, overLimitRefusal, termsRefusal } from "./policy.ts";
import { trackProgress } from "./progress.ts";
import {
  type ChainRequest,
  failure,
  type Order,
  piecesOf,
  readOrder,
  requestOf,
  SERVED_STATES,
  updateOrder,
} from "./records.ts";

const DONE: Next = { done: true };

/** Takes an order one step: from admission through pinning and acceptance into aggregates, and on to its end. */
export async function advanceOrder(context: OracleContext, id: number): Promise<Next> {
  const order = await readOrder(context.db, id);
  if (order.state === "failed" || order.state === "ended" || order.replicas === 0) return DONE;
  const acceptance = await callOutcome(context, order.callKey);
  const request = await requestOf(context.db, order);
  // The indexer has just removed the request, and failed the order with it.
  if (order.source === "chain" && !request) return DONE;
  if (request?.phase === "cancelled") return fail(context, order, "The requester cancelled the request.");
  if (SERVED_STATES.includes(order.state)) return trackProgress(context, order, request);

  if (request?.phase === "open" && order.callKey === null) {
    const refusal = termsRefusal(request, context.settings, context.indexer.headEpoch());
    if (refusal) return fail(context, order, refusal);
  }
  if (order.state === "queued" && request) return startPinning(context, order, request);
  if (order.state !== "pinned") return {};

  const pieces = await piecesOf(context.db, id);
  const mismatch = request && mismatchOf(request, pieces);
  if (mismatch) return fail(context, order, mismatch);
  if (request?.phase !== "open") {
    await placePieces(context, order, pieces);
    return { inMs: 0 };
  }

  if (acceptance.state === "failed") return fail(context, order, `It was not accepted. ${acceptance.reason}`);
  if (context.indexer.indexedEpoch() > order.deadline)
    return fail(context, order, "It was not accepted by its deadline.");
  if (order.callKey === null) await acceptOrRefuse(context, order, request, pieces);
  // The indexer wakes the order when the acceptance is confirmed; no money is spent on deals before that.
  return { atEpoch: order.deadline + 1 };
}

async function startPinning(context: OracleContext, order: Order, request: ChainRequest): Promise<Next> {
  const { db, settings } = context;
  if (request.phase === "open" && fetchLimit(request, settings) === 0) {
    return fail(context, order, overLimitRefusal(request, settings));
  }
  await db.transaction().execute(async (trx) => {
    await updateOrder(trx, order, { state: "pinning", pinBy: new Date(Date.now() + settings.pinTimeoutMs) });
    await wake(trx, TASK.pin, order.id);
  });
  return {};
}

async function fail({ db, log }: OracleContext, order: Order, reason: string): Promise<Next> {
  // Losing the race means that the pin stage has moved the order on, and woken this task again.
  if (await updateOrder(db, order, failure(reason))) log.info({ order: order.id, reason }, "An order failed");
  return DONE;
}
