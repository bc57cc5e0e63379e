import { actorName } from "../chain/networks.ts";
import { pieceCidV1 } from "../formats/piece.ts";
import { EPOCHS_PER_DAY, formatEpochs } from "../formats/units.ts";
import { type Bounty, type Claim, type LiveBounty, payloadCidOf, stakeOf } from "./bounties.ts";
import { fundedUntil, hasEnded, openRates, slotRate } from "./bounty-rules.ts";
import type { BountyState, BountyStatus, BountySummary, ClaimStatus } from "./bounty-schemas.ts";

/** Renewals need their money a renewal lead before the runway ends, and the funder is told this long before that. */
const WARNING_EPOCHS = 60 * EPOCHS_PER_DAY;

export function summarizeBounty(bounty: Bounty, epoch: number, chainId: number): BountySummary {
  const { id, funder, piece, terms, slots, shared } = bounty;
  const { seedUrl, replicas, renewLead, verified } = terms;
  const rates = openRates(bounty, epoch);
  return {
    id,
    state: stateOf(bounty, epoch),
    funder,
    cid: payloadCidOf(bounty)?.toString() ?? null,
    pieceCid: pieceCidV1(piece.root).toString(),
    pieceSize: piece.size,
    seedUrl,
    replicas,
    copies: slots.filter(({ coveredUntil }) => coveredUntil > epoch).length,
    openSlots: rates.length,
    rate: rates.length === 0 ? null : String(rates.reduce((best, each) => (each > best ? each : best))),
    baseRate: String(terms.baseRate),
    maxRate: String(terms.maxRate),
    balance: String(bounty.balance),
    committed: String(bounty.committed),
    endEpoch: terms.endEpoch || null,
    renewLead,
    verified,
    providers: terms.providers.map((provider) => actorName(provider, chainId)),
    shared,
  };
}

export function describeBounty(bounty: LiveBounty, epoch: number, chainId: number): BountyStatus {
  const { terms } = bounty;
  const runway = {
    atMaxRate: fundedUntil(bounty, terms.maxRate, epoch),
    atBaseRate: fundedUntil(bounty, terms.baseRate, epoch),
  };
  return {
    ...summarizeBounty(bounty, epoch, chainId),
    epoch,
    slots: bounty.slots.map((slot) => ({
      opensAt: (!hasEnded(terms, epoch) && slot.opensAt) || null,
      coveredUntil: slot.coveredUntil || null,
      rate: String(slotRate(terms, slot, epoch)),
      stake: String(slot.stake),
    })),
    claims: bounty.claims.map((claim) => describeClaim(claim, chainId)),
    runway,
    warning: warningOf(bounty, runway.atMaxRate ?? Infinity, epoch),
  };
}

export function describeClaim(claim: Claim, chainId: number): ClaimStatus {
  const { id, bountyId, claimant, state, slot, sealBy, payFrom, termEnd, offset } = claim;
  return {
    ...{ id, bountyId, claimant, state, slot, sealBy, payFrom, termEnd, offset },
    provider: actorName(claim.provider, chainId),
    rate: String(claim.rate),
    stake: String(stakeOf(claim)),
    replicaId: claim.replicaId || null,
    earned: String(claim.rate * BigInt(claim.paidEpochs)),
  };
}

function stateOf({ phase, terms }: Bounty, epoch: number): BountyState {
  return (phase === "open" || phase === "suspended") && hasEnded(terms, epoch) ? "ended" : phase;
}

function warningOf(bounty: Bounty, runway: number, epoch: number): string | null {
  const { endEpoch, renewLead } = bounty.terms;
  const isEnough = runway - epoch > renewLead + WARNING_EPOCHS || (endEpoch !== 0 && runway >= endEpoch);
  if (isEnough || !["open", "suspended"].includes(stateOf(bounty, epoch))) return null;
  return runway > epoch
    ? `At the maximum rate the budget keeps every copy for only ${formatEpochs(runway - epoch)} more.`
    : "The budget cannot pay for every copy.";
}
