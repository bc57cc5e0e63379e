import { type Address, isAddressEqual } from "viem";
import type { Bounty, Claim, LiveBounty } from "../../client/bounties.ts";
import type { Bid } from "../../client/bounty-calls.ts";
import { dueSlots, slotRate } from "../../client/bounty-rules.ts";
import { dealPrice, MIN_DEAL_EPOCHS } from "../../formats/deals/policy.ts";
import { MIN_PIECE_SIZE } from "../../formats/piece.ts";
import { EPOCHS_PER_DAY, parseFil } from "../../formats/units.ts";

/** Which bounties a hunter takes. Sizes are padded, terms are in epochs and amounts in attoFIL. */
export interface HuntPolicy {
  /** Per GiB and epoch. */
  minRate: bigint;
  /** For a whole term. A rate per GiB alone would let tiny pieces cost more gas than they earn. */
  minPay: bigint;
  minSize: number;
  maxSize: number;
  minTerm: number;
  maxTerm: number;
  /** The most claims that may be waiting for their sectors at once. */
  maxOpen: number;
  /** The most that all live claims together may have at stake. */
  maxBond: bigint;
  /** If there are any, only their bounties are taken. */
  funders: Address[];
}

export const DEFAULT_POLICY: HuntPolicy = {
  // The default ask of Boost and Curio.
  minRate: 50_000_000n,
  minPay: parseFil("0.001"),
  minSize: MIN_PIECE_SIZE,
  maxSize: 32 * 1024 ** 3,
  minTerm: MIN_DEAL_EPOCHS,
  maxTerm: 540 * EPOCHS_PER_DAY,
  maxOpen: 8,
  maxBond: parseFil("1"),
  funders: [],
};

export function bidFor({ minRate, minTerm, maxTerm }: HuntPolicy, provider: number, { piece }: Bounty): Bid {
  return { provider, minRate: dealPrice(minRate, piece.size), minTerm, maxTerm };
}

/** Whether the provider would take a slot of this bounty at its best. No deal that a hunter makes is verified. */
export function suits(policy: HuntPolicy, provider: number, bounty: Bounty): boolean {
  const { phase, piece, funder, terms } = bounty;
  return (
    phase === "open" &&
    !terms.verified &&
    piece.size >= policy.minSize &&
    piece.size <= policy.maxSize &&
    terms.maxRate >= bidFor(policy, provider, bounty).minRate &&
    (terms.providers.length === 0 || terms.providers.includes(provider)) &&
    (policy.funders.length === 0 || policy.funders.some((each) => isAddressEqual(each, funder)))
  );
}

/** The best rate per GiB that the provider could claim now, if any. The contract has the last word. */
export function offerOf(policy: HuntPolicy, provider: number, bounty: LiveBounty, epoch: number): number | undefined {
  if (!suits(policy, provider, bounty)) return undefined;
  const isOwn = (claim: Claim): boolean => claim.provider === provider && !hasLapsed(claim, epoch);
  const held = bounty.slots.find(({ latest }) => bounty.claims.some((claim) => claim.id === latest && isOwn(claim)));
  const rates = dueSlots(bounty, epoch)
    .filter((slot) => held === undefined || slot === held)
    .map((slot) => slotRate(bounty.terms, slot, epoch))
    .filter((rate) => rate >= bidFor(policy, provider, bounty).minRate);
  return rates.length === 0 ? undefined : (Math.max(...rates.map(Number)) * 2 ** 30) / bounty.piece.size;
}

export function hasLapsed({ state, sealBy }: Claim, epoch: number): boolean {
  return state === "reserved" && epoch > sealBy;
}
