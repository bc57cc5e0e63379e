import { encodeFunctionData } from "viem";
import type { Call } from "../../chain/wallet.ts";
import type { OracleContext } from "../context.ts";
import { type Deal, dealRequestOf } from "./records.ts";

/** The call that pays a deal's provider up to now, or undefined if there is nothing to pay. */
export async function settlementCall({ db, contracts }: OracleContext, deal: Deal): Promise<Call | undefined> {
  if (BigInt(deal.pricePerEpoch) === 0n || !(await dealRequestOf(db, deal))?.slots.length) return undefined;
  const { abi, address: to } = contracts.dealClient;
  return { to, data: encodeFunctionData({ abi, functionName: "settle", args: [deal.requestKey] }) };
}
