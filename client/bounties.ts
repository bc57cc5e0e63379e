// Bounties and claims as plain values, read from the ReplicaBounties contract.
import type { CID } from "multiformats/cid";
import { type Address, type Hex, hexToBytes } from "viem";
import { BOUNTY_PHASES, CLAIM_STATES, type Contracts, enumName, fromAbiPiece } from "../chain/contracts.ts";
import { decodeCid } from "../formats/cid.ts";
import type { Piece } from "../formats/piece.ts";
import { explainRefusal } from "./bounty-refusals.ts";

type Views = Contracts["bounties"]["read"];
type Answer<View extends "getBounty" | "getSlots" | "getClaim"> = Awaited<ReturnType<Views[View]>>;

/** Rates are attoFIL for one copy and one epoch. `IReplicaBounties` documents every field. */
export interface BountyTerms {
  payloadCid: Hex;
  seedUrl: string;
  replicas: number;
  /** Zero for none. */
  endEpoch: number;
  renewLead: number;
  baseRate: bigint;
  maxRate: bigint;
  verified: boolean;
  /** Empty to admit any. */
  providers: number[];
}

/** Claim IDs and epochs, each zero for none. */
export interface BountySlot {
  previous: number;
  latest: number;
  opensAt: number;
  climbsFrom: number;
  coveredUntil: number;
  stake: bigint;
}

export interface Bounty {
  id: number;
  funder: Address;
  phase: Exclude<(typeof BOUNTY_PHASES)[number], "none">;
  shared: boolean;
  revision: number;
  createdAt: number;
  piece: Piece;
  balance: bigint;
  committed: bigint;
  terms: BountyTerms;
  slots: BountySlot[];
}

export interface Claim {
  id: number;
  bountyId: number;
  provider: number;
  claimant: Address;
  state: Exclude<(typeof CLAIM_STATES)[number], "none">;
  slot: number;
  claimedAt: number;
  sealBy: number;
  boundAt: number;
  payFrom: number;
  termEnd: number;
  replicaId: number;
  offset: number;
  paidEpochs: number;
  rate: bigint;
  bond: bigint;
  deposit: bigint;
}

/** A bounty with its live claims. */
export interface LiveBounty extends Bounty {
  claims: Claim[];
}

export async function readBounty(contracts: Contracts, id: number): Promise<LiveBounty> {
  const { read } = contracts.bounties;
  const answers = Promise.all([read.getBounty([BigInt(id)]), read.getSlots([BigInt(id)])]);
  const bounty = toBounty(id, ...(await answers.catch(explainRefusal)));
  const ids = bounty.slots.flatMap(({ previous, latest }) => [previous, latest]).filter((each) => each !== 0);
  return { ...bounty, claims: await Promise.all(ids.map((each) => readClaim(contracts, each))) };
}

export async function readClaim({ bounties }: Contracts, id: number): Promise<Claim> {
  return toClaim(id, await bounties.read.getClaim([BigInt(id)]).catch(explainRefusal));
}

/** What the claim loses by ending badly. Its deposit comes back when it is bound. */
export function stakeOf({ replicaId, bond, deposit }: Claim): bigint {
  return replicaId === 0 ? bond + deposit : bond;
}

/** The contract checks only a CID's outline, so a funder's may be unreadable. */
export function payloadCidOf({ terms }: Bounty): CID | undefined {
  try {
    return decodeCid(hexToBytes(terms.payloadCid));
  } catch {
    return undefined;
  }
}

export function toBounty(id: number, { terms, ...view }: Answer<"getBounty">, slots: Answer<"getSlots">): Bounty {
  return {
    ...view,
    id,
    phase: enumName(BOUNTY_PHASES, view.phase) as Bounty["phase"],
    createdAt: clamp(view.createdAt),
    piece: { ...fromAbiPiece(view.piece), size: clamp(view.piece.size) },
    terms: {
      ...terms,
      endEpoch: clamp(terms.endEpoch),
      renewLead: clamp(terms.renewLead),
      providers: terms.providers.map(clamp),
    },
    slots: slots.map((slot) => ({
      previous: clamp(slot.previous),
      latest: clamp(slot.latest),
      opensAt: clamp(slot.opensAt),
      climbsFrom: clamp(slot.climbsFrom),
      coveredUntil: clamp(slot.coveredUntil),
      stake: slot.stake,
    })),
  };
}

export function toClaim(id: number, claim: Answer<"getClaim">): Claim {
  return {
    ...claim,
    id,
    bountyId: clamp(claim.bountyId),
    provider: clamp(claim.provider),
    state: enumName(CLAIM_STATES, claim.state) as Claim["state"],
    claimedAt: clamp(claim.claimedAt),
    sealBy: clamp(claim.sealBy),
    boundAt: clamp(claim.boundAt),
    payFrom: clamp(claim.payFrom),
    termEnd: clamp(claim.termEnd),
    replicaId: clamp(claim.replicaId),
    offset: clamp(claim.offset),
    paidEpochs: clamp(claim.paidEpochs),
  };
}

/** A contract's integer as a number, for values that only a stranger would make too large for one. */
export function clamp(value: bigint): number {
  return Math.min(Number(value), Number.MAX_SAFE_INTEGER);
}
