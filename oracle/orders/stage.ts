import { type Next, wake } from "../../store/tasks/schedule.ts";
import { placePieces } from "../aggregate/buckets.ts";
import { DENIED_ORDER, isDenied } from "../aggregate/denied.ts";
import { type OracleContext, TASK } from "../context.ts";
import { adoptConsumer, lacksConsumer } from "../jobs/consumers.ts";
import { findLocal, markPinned } from "../pin/local.ts";
import { acceptOrRefuse, pursueAcceptance } from "./accept.ts";
import { freeRoomFor } from "./free-tier.ts";
import { fetchLimit, mismatchOf, overLimitRefusal, paidLimit, termsRefusal } from "./policy.ts";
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
const AGAIN: Next = { inMs: 0 };

/** Takes an order one step: from admission through pinning and acceptance into aggregates, and on to its end. */
export async function advanceOrder(context: OracleContext, id: number): Promise<Next> {
  const { db, indexer, settings } = context;
  // Before the request, whose row is then at least as new. An old row against a new epoch would look overdue.
  const epoch = indexer.indexedEpoch();
  const order = await readOrder(db, id);
  if (order.state === "failed" || order.state === "ended" || order.replicas === 0) return DONE;
  const request = await requestOf(db, order);
  // The indexer has just removed the request, and failed the order with it.
  if (order.source === "chain" && !request) return DONE;
  if (request?.phase === "cancelled") return fail(context, order, "The requester cancelled the request.");
  if (lacksConsumer(context, order)) return adoptConsumer(context, order);
  if (SERVED_STATES.includes(order.state)) {
    // A reorg has taken its acceptance back.
    if (request?.phase === "open") return awaitAcceptance(context, order, request, epoch);
    return trackProgress(context, order, request, epoch);
  }

  if (request?.phase === "open" && order.callKey === null) {
    const requester = order.requester ?? request.requester;
    const refusal = termsRefusal({ ...request, requester }, settings, indexer.headEpoch());
    if (refusal) return fail(context, order, [refusal, order.reason].filter(Boolean).join(" "));
  }
  // A project's content is the fetch stage's until it is pinned.
  if (order.state !== "pinned") return request ? seekContent(context, order, request) : DONE;

  const pieces = await piecesOf(db, id);
  const pieceIds = pieces.map(({ pieceId }) => pieceId);
  if (request?.phase !== "open") {
    const mismatch = request && mismatchOf(request, pieces);
    if (mismatch) return fail(context, order, mismatch);
    if (await isDenied(context, pieceIds)) return awaitAllowance(context, order, epoch);
    if (await placePieces(context, order, pieces)) return AGAIN;
    if (epoch > order.deadline)
      return fail(context, order, "It is offloaded, and no provider sent it by the deadline.");
    return { inMs: settings.retryDelayMs, atEpoch: order.deadline + 1 };
  }
  if (order.callKey === null && (await isDenied(context, pieceIds))) return fail(context, order, DENIED_ORDER);
  if (order.callKey === null) return acceptOrRefuse(context, order, request, pieces);
  // No money is spent on deals before the acceptance is confirmed.
  return awaitAcceptance(context, order, request, epoch);
}

async function awaitAcceptance(
  context: OracleContext,
  order: Order,
  request: ChainRequest,
  epoch: number,
): Promise<Next> {
  const next = await pursueAcceptance(context, order, request, epoch);
  return "refusal" in next ? fail(context, order, next.refusal) : next;
}

/** Content that is here already waits for no worker. The rest goes to the pin stage, which wakes the order again. */
async function seekContent(context: OracleContext, order: Order, request: ChainRequest): Promise<Next> {
  const { db, settings } = context;
  const local = await findLocal(context, order);
  if (local) {
    await markPinned(db, order, local);
    return AGAIN;
  }
  if (order.state === "queued") {
    const limit = fetchLimit(request, settings, await freeRoomFor(db, context, order));
    if (request.phase === "open" && limit === 0) return fail(context, order, overLimitRefusal(request, settings, 0));
    await db.transaction().execute(async (trx) => {
      await updateOrder(trx, order, { state: "pinning", pinBy: new Date(Date.now() + settings.pinTimeoutMs) });
      await wake(trx, paidLimit(request, settings) > 0 ? TASK.pin : TASK.freePin, order.id);
    });
  }
  return {};
}

/** Denied content would cost its neighbours in an aggregate their deals. It goes on if it is allowed again in time. */
async function awaitAllowance(context: OracleContext, order: Order, epoch: number): Promise<Next> {
  if (epoch > order.deadline) return fail(context, order, DENIED_ORDER);
  await updateOrder(context.db, order, { reason: DENIED_ORDER });
  return { inMs: context.settings.retryDelayMs, atEpoch: order.deadline + 1 };
}

/** For an order that has cost no deal yet, and so gives its part of the free tier back. */
async function fail({ db, log }: OracleContext, order: Order, reason: string): Promise<Next> {
  // Losing the race means that the pin stage has moved the order on, and woken this task again.
  if (await updateOrder(db, order, { ...failure(reason), freeBytes: 0 })) {
    log.info({ order: order.id, reason }, "An order failed");
  }
  return DONE;
}
