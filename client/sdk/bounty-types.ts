import type { Amount, CallOptions, CidLike, Duration, Hex, ReadOptions, Size } from "./types.ts";

export type BountyState = "open" | "suspended" | "ended" | "cancelled" | "commissioned";

/** Rates are attoFIL for one copy and one epoch. */
export interface BountySummary {
  id: number;
  state: BountyState;
  funder: Hex;
  /** The funder's word for what the piece holds; null if it is no CID. */
  cid: string | null;
  pieceCid: string;
  pieceSize: number;
  seedUrl: string;
  /** The copies asked for. */
  replicas: number;
  /** The slots that have a replica. A dead one counts until its claim is proven to be over. */
  copies: number;
  /** Those that can be claimed now, and that the budget can pay. */
  openSlots: number;
  /** The best that an open slot pays now. */
  rate: bigint | null;
  baseRate: bigint;
  maxRate: bigint;
  balance: bigint;
  /** The part of the balance that live claims may still earn. */
  committed: bigint;
  endEpoch: number | null;
  /** The only ones that may claim; empty for any. */
  providers: string[];
}

export interface Bounty extends BountySummary {
  /** Rises with each change of terms. */
  revision: number;
  /** The live ones. */
  claims: Claim[];
  /** The epoch until which the budget keeps every slot filled at the maximum rate; null if that is zero. */
  fundedUntil: number | null;
  warning: string | null;
}

export interface Claim {
  id: number;
  bountyId: number;
  provider: string;
  state: "reserved" | "bound" | "completed" | "lapsed" | "quit" | "lost";
  rate: bigint;
  /** What it loses, or lost, by ending badly. */
  stake: bigint;
  /** The last epoch at which it can be published. */
  sealBy: number;
  termEnd: number;
  replicaId: number | null;
  earned: bigint;
}

export interface BountyChanges {
  /** What a slot pays at first. While nobody claims it, that climbs to `maxRate`. */
  baseRate?: Amount;
  maxRate?: Amount;
  replicas?: number;
  /** Where providers download the piece. */
  seedUrl?: string;
  /** From now; null for never. */
  endsIn?: Duration | null;
  /** The only ones that may claim, such as "f01000"; empty for any. */
  providers?: string[];
}

/** By default 3 copies, with no end, for any provider, and at a rate that does not climb. */
export interface NewBounty extends BountyChanges {
  cid: CidLike;
  /** A `bafkzcib…` CID, or a `baga…` one with `pieceSize`. */
  pieceCid: CidLike;
  pieceSize?: Size;
  baseRate: Amount;
  seedUrl: string;
  budget: Amount;
}

export interface BountyQuery extends ReadOptions {
  /** By default "open". */
  state?: BountyState | "all";
  /** The highest rate now, the largest piece, or the fewest copies first. */
  sort?: "rate" | "size" | "urgency";
  funder?: string;
  /** Only those in which this provider has, or has had, a claim. */
  provider?: string;
  cid?: CidLike;
  /** Up to 200; by default 50. */
  limit?: number;
  offset?: number;
}

export interface Bid {
  provider: string;
  /** The least that the provider takes, and the most that it puts at stake. */
  minRate: Amount;
  maxStake: Amount;
  /** By default 180 and 540 days. */
  minTerm?: Duration;
  maxTerm?: Duration;
}

/** As the node's API gives it for a shard. */
export interface InclusionProof {
  proofSubtree: { index: number; path: Hex[] };
  proofIndex: { index: number; path: Hex[] };
}

/** A sealed market deal, or a record in Replicas. The proof is needed if that is an aggregate. */
export type Sealed = ({ dealId: number } | { replicaId: number }) & { proof?: InclusionProof };

export interface Bounties {
  /** From the node's index, which needs no token. */
  list(query?: BountyQuery): Promise<{ total: number; bounties: BountySummary[] }>;
  /** IDs run from 1 to this. */
  count(options?: ReadOptions): Promise<number>;
  get(id: number, options?: ReadOptions): Promise<Bounty>;
  create(bounty: NewBounty, options?: CallOptions): Promise<Bounty>;
  /** With `revision`, it fails if the terms are no longer those that the user saw. */
  fund(id: number, amount: Amount, options?: CallOptions & { revision?: number }): Promise<Bounty>;
  update(id: number, changes: BountyChanges, options?: CallOptions): Promise<Bounty>;
  /** Ends the offer, and takes back the wallet's share of what is not committed. Only for the funder. */
  cancel(id: number, options?: CallOptions): Promise<{ amount: bigint }>;
  /** Takes back the wallet's share of what an ended or cancelled bounty has left. */
  refund(id: number, options?: CallOptions): Promise<{ amount: bigint }>;

  /** Reserves a slot. The wallet must act for the provider, and its stake is burnt unless it publishes in time. */
  claim(id: number, bid: Bid, options?: CallOptions): Promise<Claim>;
  getClaim(claimId: number, options?: ReadOptions): Promise<Claim>;
  publish(claimId: number, sealed: Sealed, options?: CallOptions): Promise<Claim>;
  /** Checks the claim's sector, credits what is proven, and closes the claim if it is over. For anyone. */
  prove(claimId: number, options?: CallOptions): Promise<Claim>;
  /** Returns the wallet's free bonds to it, and pays the provider's earnings to its payee or owner. */
  withdraw(provider: string, options?: CallOptions): Promise<{ bonds: bigint; earnings: bigint }>;
}
