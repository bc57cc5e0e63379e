import { encodeFunctionData, type Hex, maxUint256 } from "viem";
import type { Next } from "../../store/tasks/schedule.ts";
import { callOutcome } from "../call-outcome.ts";
import { type OracleContext, TASK } from "../context.ts";
import { callForDeal, type Deal, dealRequestOf, readDeal, updateDeal } from "./records.ts";

/** Each gives its call's data, or undefined if it has nothing to do. */
type Step = (context: OracleContext, deal: Deal) => Promise<Hex | undefined>;

const STEPS: Step[] = [
  // First, since an open request would reserve the money again for its freed slot.
  async ({ db, contracts: { dealClient } }, deal) =>
    (await dealRequestOf(db, deal))?.closed === false
      ? encodeFunctionData({ abi: dealClient.abi, functionName: "cancel", args: [deal.requestKey] })
      : undefined,
  async ({ db, contracts: { dealClient } }, deal) =>
    (await dealRequestOf(db, deal))?.slots.length
      ? encodeFunctionData({ abi: dealClient.abi, functionName: "settle", args: [deal.requestKey] })
      : undefined,
  async ({ address, contracts: { dealClient } }) =>
    (await dealClient.read.escrowOf([address]))[0] > 0n
      ? encodeFunctionData({ abi: dealClient.abi, functionName: "withdrawBalance", args: [address, maxUint256] })
      : undefined,
];

/** Brings back what a deal that is over has left in the oracle's escrow. No step that succeeded is ever repeated. */
export async function recoverEscrow(context: OracleContext, id: number): Promise<Next> {
  const deal = await readDeal(context.db, id);
  // Before the first step, the deal's last call is another stage's.
  const last = await callOutcome(context, deal.escrowStep === 0 ? null : deal.callKey);
  if (last.state === "pending") return last.next;
  if (last.state === "failed") {
    await updateDeal(context, deal, { callKey: null, escrowStep: deal.escrowStep - 1 });
    return { inMs: context.settings.retryDelayMs };
  }
  for (const [index, step] of STEPS.entries()) {
    const data = index < deal.escrowStep ? undefined : await step(context, deal);
    if (!data) continue;
    const call = { to: context.contracts.dealClient.address, data };
    await callForDeal(context, TASK.escrow, deal, call, { escrowStep: index + 1 });
    return {};
  }
  return { done: true };
}
