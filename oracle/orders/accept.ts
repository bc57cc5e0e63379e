import { bytesToHex, encodeFunctionData } from "viem";
import { toAbiPiece } from "../../chain/contracts.ts";
import { MIN_DEAL_EPOCHS } from "../../formats/deals/policy.ts";
import type { Next } from "../../store/tasks/schedule.ts";
import { startCall } from "../call-outcome.ts";
import { type OracleContext, TASK } from "../context.ts";
import { supplyShortage } from "../providers/choose.ts";
import { freeRoomFor, lockFreeTier } from "./free-tier.ts";
import { judgePieces } from "./policy.ts";
import { type ChainRequest, failure, type Order, type OrderPiece, updateOrder } from "./records.ts";

/** Applies the policy to a pinned request, and queues its acceptance or fails the order with the reason. */
export async function acceptOrRefuse(
  context: OracleContext,
  order: Order,
  request: ChainRequest,
  pieces: OrderPiece[],
): Promise<Next> {
  const { db, settings, contracts } = context;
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

    const { abi, address: to } = contracts.pinningRequests;
    const args = [BigInt(request.id), bytesToHex(request.cid), pieces.map(toAbiPiece)] as const;
    const data = encodeFunctionData({ abi, functionName: "accept", args });
    const callKey = await startCall(trx, context, { kind: TASK.order, subject: order.id }, { to, data });
    await updateOrder(trx, order, { callKey });
    return { atEpoch: order.deadline + 1 };
  });
}
