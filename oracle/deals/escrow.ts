import { encodeFunctionData, type Hex, maxUint256 } from "viem";
import { marketDeal } from "../../chain/lotus.ts";
import type { Next } from "../../store/tasks/schedule.ts";
import { callOutcome } from "../call-outcome.ts";
import { type OracleContext, TASK } from "../context.ts";
import { callForDeal, type Deal, dealRequestOf, readDeal, updateDeal } from "./records.ts";

/** Brings back what a deal that is over has left in the oracle's escrow, one call at a time. */
export async function recoverEscrow(context: OracleContext, id: number): Promise<Next> {
  const deal = await readDeal(context.db, id);
  const last = await callOutcome(context, deal.callKey);
  if (last.state === "pending") return last.next;
  const data = await nextStep(context, deal);
  if (!data) return { done: true };
  if (last.state === "failed") {
    await updateDeal(context, deal, { callKey: null });
    return { inMs: context.settings.retryDelayMs };
  }
  await callForDeal(context, TASK.escrow, deal, { to: context.contracts.dealClient.address, data });
  return {};
}

async function nextStep({ db, lotus, contracts, address }: OracleContext, deal: Deal): Promise<Hex | undefined> {
  const { abi, read } = contracts.dealClient;
  const request = await dealRequestOf(db, deal);
  if (!request) return undefined;
  const args = [deal.requestKey] as const;
  // An open request would reserve the money again for its freed slot.
  if (!request.closed) return encodeFunctionData({ abi, functionName: "cancel", args });
  for (const { dealId, status } of request.slots) {
    const isStillLocked = status !== "terminated" || (await marketDeal(lotus, dealId)) !== undefined;
    if (isStillLocked) return encodeFunctionData({ abi, functionName: "settle", args });
  }
  const [available] = await read.escrowOf([address]);
  if (available === 0n) return undefined;
  return encodeFunctionData({ abi, functionName: "withdrawBalance", args: [address, maxUint256] });
}
