// What follows from a bounty's state as time passes, by the contract's own rules.
import { EPOCHS_PER_DAY } from "../formats/units.ts";
import type { Bounty, BountySlot, BountyTerms, LiveBounty } from "./bounties.ts";

/** The epochs in which an unclaimed slot's rate climbs from the base to the maximum. */
export const CLIMB_EPOCHS = 14 * EPOCHS_PER_DAY;
/** No budget is claimed for less, unless the bounty ends sooner. */
export const SHORTEST_TERM = 30 * EPOCHS_PER_DAY;

export function hasEnded({ endEpoch }: BountyTerms, epoch: number): boolean {
  return endEpoch !== 0 && epoch >= endEpoch;
}

/** What a claim of the slot gets at this epoch, or at its opening if that is later. */
export function slotRate({ baseRate, maxRate }: BountyTerms, slot: BountySlot, epoch: number): bigint {
  const climbed = Math.min(Math.max(Math.max(epoch, slot.opensAt) - slot.climbsFrom, 0), CLIMB_EPOCHS);
  return baseRate + ((maxRate - baseRate) * BigInt(climbed)) / BigInt(CLIMB_EPOCHS);
}

/** The slots whose time to be claimed has come, whether or not the budget can pay for them. */
export function dueSlots({ terms, slots }: Bounty, epoch: number): BountySlot[] {
  return hasEnded(terms, epoch) ? [] : slots.filter(({ opensAt }) => opensAt !== 0 && opensAt <= epoch);
}

/**
 * The rates of the due slots that the budget can pay. Like the contract, it lowers a rate toward the base until the
 * budget would carry every due slot through a shortest term.
 */
export function openRates(bounty: Bounty, epoch: number): bigint[] {
  const { terms, balance, committed } = bounty;
  const due = dueSlots(bounty, epoch);
  return due.flatMap((slot) => {
    const left = terms.endEpoch === 0 ? Infinity : terms.endEpoch - Math.max(epoch, slot.coveredUntil);
    const affordable = (balance - committed) / BigInt(due.length * Math.max(Math.min(SHORTEST_TERM, left), 1));
    const rate = slotRate(terms, slot, epoch);
    return affordable < terms.baseRate ? [] : [rate < affordable ? rate : affordable];
  });
}

/** The epoch to which the budget keeps every slot filled if all later claims get this rate. Null if that is free. */
export function fundedUntil(bounty: LiveBounty, rate: bigint, epoch: number): number | null {
  if (rate === 0n) return null;
  const ends = bounty.slots
    .slice(0, bounty.terms.replicas)
    .map(({ latest }) => Math.max(bounty.claims.find(({ id }) => id === latest)?.termEnd ?? 0, epoch))
    .sort((a, b) => a - b);
  // The budget raises the least covered slots first, like water.
  let sum = (bounty.balance - bounty.committed) / rate;
  const levels = ends.map((end, index) => Number((sum += BigInt(end)) / BigInt(index + 1)));
  return Math.min(...levels, Number.MAX_SAFE_INTEGER);
}
