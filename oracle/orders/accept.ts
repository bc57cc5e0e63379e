import { bytesToHex, encodeFunctionData } from "viem";
import { toAbiPiece } from "../../chain/contracts.ts";
import { MIN_DEAL_EPOCHS } from "../../formats/deals/policy.ts";
import type { Database } from "../../store/database.ts";
import type { Next } from "../../store/tasks/schedule.ts";
import { startCall } from "../call-outcome.ts";
import { type OracleContext, TASK } from "../context.ts";
import { readCall } from "../outbox/calls.ts";
import { supplyShortage } from "../providers/choose.ts";
import { freeRoomFor, lockFreeTier } from "./free-tier.ts";
import { judgePieces } from "./policy.ts";
import { type ChainRequest, failure, type Order, type OrderPiece, piecesOf, updateOrder } from "./records.ts";

/** What the contract says if the request under this ID is not, or not yet, the open one that was indexed. */
const MOVED_REQUEST = ["RequestUnknown", "NotOracle", "CidMismatch", "WrongPhase"];

/** Applies the policy to a pinned request, and queues its acceptance or fails the order with the reason. */
export async function acceptOrRefuse(
  context: OracleContext,
  order: Order,
  request: ChainRequest,
  pieces: OrderPiece[],
): Promise<Next> {
  const { db, settings } = context;
  // Accepting ties the budget up until the deadline. Until then the requester is free to cancel.
  const shortage = await supplyShortage(context, request.replicas, Math.max(...pieces.map(({ size }) => size)));

  return db.transaction().execute(async (trx): Promise<Next> => {
    await lockFreeTier(trx);
    const verdict = judgePieces(request, pieces, settings, await freeRoomFor(trx, context, order));
    if ("refusal" in verdict) {
      await updateOrder(trx, order, failure(verdict.refusal));
      return { done: true };
    }
    if (shortage) {
      await updateOrder(trx, order, { reason: shortage });
      return { inMs: settings.sampleAgeMs / 4 };
    }
    // The room is taken for as long as the deals are paid for, however short the request.
    const freeUntil = verdict.freeBytes > 0 ? request.deadline + Math.max(request.duration, MIN_DEAL_EPOCHS) : null;
    if (!(await updateOrder(trx, order, { ...verdict, freeUntil, reason: null }))) return { done: true };

    await queueAcceptance(trx, context, order, request, pieces);
    return { atEpoch: order.deadline + 1 };
  });
}

/**
 * Follows the acceptance of a request that the chain shows as open, and makes it again if a reorg has spoilt it. Gives
 * the reason if the contract will never take it.
 */
export async function pursueAcceptance(
  context: OracleContext,
  order: Order,
  request: ChainRequest,
  epoch: number,
): Promise<Next | { refusal: string }> {
  const { db, indexer, settings } = context;
  if (epoch > order.deadline) return { refusal: "It was not accepted by its deadline." };
  if (order.callKey === null) {
    const pieces = await piecesOf(db, order.id);
    await db.transaction().execute((trx) => queueAcceptance(trx, context, order, request, pieces));
    return { atEpoch: order.deadline + 1 };
  }
  const call = await readCall(db, order.callKey);
  // The indexer wakes the order when the acceptance is confirmed, and the outbox if it fails.
  if (call?.state !== "failed") return { atEpoch: order.deadline + 1 };
  // One that was mined had passed its estimate, so the chain has changed since.
  const isSpoilt = call.errorName === undefined ? call.epoch !== undefined : MOVED_REQUEST.includes(call.errorName);
  if (!isSpoilt) return { refusal: `It was not accepted. ${call.reason}` };
  await updateOrder(db, order, { callKey: null });
  // By then the request's row shows whatever the call ran into.
  return { atEpoch: indexer.headEpoch() + settings.watchEpochs };
}

async function queueAcceptance(
  trx: Database,
  context: OracleContext,
  order: Order,
  request: ChainRequest,
  pieces: OrderPiece[],
): Promise<void> {
  const { abi, address: to } = context.contracts.pinningRequests;
  const args = [BigInt(request.id), bytesToHex(request.cid), pieces.map(toAbiPiece)] as const;
  const data = encodeFunctionData({ abi, functionName: "accept", args });
  const callKey = await startCall(trx, context, { kind: TASK.order, subject: order.id }, { to, data });
  await updateOrder(trx, order, { callKey });
}
