// When a deal stops counting as a copy for an order, so that another is made.
import { EPOCHS_PER_DAY } from "../../formats/units.ts";
import type { Deal } from "../deals/records.ts";
import type { Order } from "../orders/records.ts";
import type { OracleSettings } from "../settings.ts";

export type Thresholds = Pick<Order, "repairThreshold" | "renewThreshold">;

/** Providers in turn that may each let a deal's start pass unsealed before the old copy ends. */
const SEALING_ATTEMPTS = 4;

/** The epoch from which a deal is to be replaced for its age, or Infinity if it lasts as long as it is needed. */
export function renewsAt(
  deal: Pick<Deal, "startEpoch" | "endEpoch">,
  { renewThreshold }: Thresholds,
  neededUntil: number,
  settings: OracleSettings,
): number {
  if (deal.endEpoch >= neededUntil) return Infinity;
  const sealing = SEALING_ATTEMPTS * settings.startDelay + 2 * EPOCHS_PER_DAY;
  // Or a new deal would be due as soon as it was made, and the next one too.
  const halfTerm = Math.floor((deal.endEpoch - deal.startEpoch) / 2);
  return deal.endEpoch - Math.min(halfTerm, Math.max(sealing, renewThreshold || settings.renewThreshold));
}

/** The epoch from which a deal is to be replaced for a fault, or Infinity while it has none. */
export function repairsAt(
  { faultySince }: Pick<Deal, "faultySince">,
  { repairThreshold }: Thresholds,
  settings: OracleSettings,
): number {
  return faultySince === null ? Infinity : faultySince + (repairThreshold || settings.repairThreshold) + 1;
}
