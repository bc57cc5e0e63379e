// A full disk is the node's trouble and says nothing about the content, so a fetch waits it out.
import type { Next } from "../../store/tasks/schedule.ts";
import type { OracleContext } from "../context.ts";
import { type Order, updateOrder } from "../orders/records.ts";

/** When a fetch that found no room is given up: it has its whole time again after the pause. */
export function afterPause({ settings }: OracleContext): Date {
  return new Date(Date.now() + settings.retryDelayMs + settings.pinTimeoutMs);
}

export async function awaitRoom(context: OracleContext, order: Order, shortage: Error): Promise<Next> {
  await updateOrder(context.db, order, { reason: shortage.message, pinBy: afterPause(context) });
  return { inMs: context.settings.retryDelayMs };
}
