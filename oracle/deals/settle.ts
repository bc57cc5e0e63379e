import type { Call } from "../../chain/wallet.ts";
import type { OracleContext } from "../context.ts";
import { DEAL_PROTOCOLS } from "./protocols.ts";
import type { Deal } from "./records.ts";

/** The call that pays a deal's provider up to now, or undefined if there is nothing to pay. */
export function settlementCall(context: OracleContext, deal: Deal): Promise<Call | undefined> {
  return DEAL_PROTOCOLS[deal.protocol].settlement(context, deal);
}
