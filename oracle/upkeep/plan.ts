import type { Need } from "../aggregate/records.ts";
import { type Deal, isOver } from "../deals/records.ts";
import type { OracleSettings } from "../settings.ts";
import { renewsAt, repairsAt } from "./wear.ts";

/** What an aggregate needs in order to hold all its orders at their targets. */
export interface Plan {
  /** For each new deal, the epochs for which it is needed. */
  missing: number[];
  /** The deals that are near their end. Their providers may renew them. */
  expiring: Set<Deal>;
  /** The next epoch at which some deal stops counting, or Infinity. */
  turnsAt: number;
}

/** An order of one copy may have this many replaced for their providers' failures. */
const LEAST_SPARES = 2;

export function planDeals(
  needs: Need[],
  deals: Deal[],
  epoch: number,
  settings: OracleSettings,
  avoided: ReadonlySet<number> = new Set(),
): Plan {
  const plan: Plan = { missing: [], expiring: new Set(), turnsAt: Infinity };
  const live = deals.filter((deal) => !isOver(deal));
  for (const need of needs) {
    const neededUntil = need.neededUntil ?? epoch + need.duration;
    // An owner that is renewing has two deals, and one copy.
    const owners = new Set<number>();
    const serving = new Set<number>();
    for (const deal of live) {
      const renewal = renewsAt(deal, need, neededUntil, settings);
      const countsUntil = Math.min(renewal, repairsAt(deal, need, settings));
      if (epoch < countsUntil) {
        owners.add(deal.owner);
        if (!avoided.has(deal.provider)) serving.add(deal.owner);
        plan.turnsAt = Math.min(plan.turnsAt, countsUntil);
      } else if (epoch >= renewal && deal.state === "active") {
        plan.expiring.add(deal);
      }
    }
    // The copies of avoided providers are still paid for. If their replacements fail too, the spending has to end.
    const room = need.wanted + Math.max(need.wanted, LEAST_SPARES) - owners.size;
    for (let copy = 0; copy < Math.min(need.wanted - serving.size, room); copy++) {
      plan.missing[copy] = Math.max(plan.missing[copy] ?? 0, neededUntil - epoch);
    }
  }
  return plan;
}
