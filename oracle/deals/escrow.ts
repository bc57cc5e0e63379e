import type { Next } from "../../store/tasks/schedule.ts";
import { callOutcome } from "../call-outcome.ts";
import { type OracleContext, TASK } from "../context.ts";
import { DEAL_PROTOCOLS } from "./protocols.ts";
import { callForDeal, isOver, readDeal, updateDeal } from "./records.ts";

/** Brings back the money that a deal which is over has left on chain. No step that succeeded is ever repeated. */
export async function recoverEscrow(context: OracleContext, id: number): Promise<Next> {
  const deal = await readDeal(context.db, id);
  if (!isOver(deal)) return { done: true };
  // Before the first step, the deal's last call is another stage's.
  const last = await callOutcome(context, deal.escrowStep === 0 ? null : deal.callKey);
  if (last.state === "pending") return last.next;
  if (last.state === "failed") {
    await updateDeal(context, deal, { callKey: null, escrowStep: deal.escrowStep - 1 });
    return { inMs: context.settings.retryDelayMs };
  }
  const next = await DEAL_PROTOCOLS[deal.protocol].recover(context, deal);
  if (!("call" in next)) return next;
  await callForDeal(context, TASK.escrow, deal, next.call, { escrowStep: next.step });
  return {};
}
