import type { Amount, CallOptions, CidLike, Duration, Hex, ReadOptions, Size } from "./types.ts";

export type ProposalState = "voting" | "passed" | "executed" | "failed" | "rejected" | "superseded" | "lapsed";

/** Times are in epochs, and amounts in attoFIL. */
export interface DaoTerms {
  quorum: number;
  votingPeriod: number;
  /** What anyone but a member attaches to a proposal. */
  deposit: bigint;
  replicas: number;
  duration: number;
  /** For one copy, GiB and epoch. */
  baseRate: bigint;
  maxRate: bigint;
  pieceFee: bigint;
  /** The most that one proposal may cost. */
  cap: bigint;
  /** Null for the default oracle. */
  oracle: Hex | null;
  /** An ERC-20, or null for FIL. */
  rewardToken: Hex | null;
  /** In that token's smallest unit. */
  reward: bigint;
  gateway: string | null;
}

/** The terms that are left out stay as they are. */
export interface DaoTermChanges {
  quorum?: number;
  votingPeriod?: Duration;
  deposit?: Amount;
  replicas?: number;
  duration?: Duration;
  baseRate?: Amount;
  maxRate?: Amount;
  pieceFee?: Amount;
  cap?: Amount;
  oracle?: string | null;
  rewardToken?: string | null;
  /** For an ERC-20 it must be a bigint. */
  reward?: Amount;
  gateway?: string | null;
}

export interface DaoInfo {
  address: Hex;
  members: Hex[];
  terms: DaoTerms;
  treasury: bigint;
  /** IDs run from 1 to this. */
  proposalCount: number;
}

export type Motion = { description?: string } &
  /** A piece CID opens a bounty, and any other a request. `size` is padded for a piece, and otherwise in bytes. */
  (
    | { kind: "add-cid"; cid: CidLike; size: Size; payloadCid?: CidLike; seedUrl?: string }
    | { kind: "remove-cid"; cid: CidLike }
    | { kind: "add-member" | "remove-member"; account: string }
    | { kind: "set-terms"; terms: DaoTermChanges }
    /** With `token`, an ERC-20, the amount must be a bigint. */
    | { kind: "withdraw"; account: string; amount: Amount; token?: string }
  );

/** What its kind has no use for is null. */
export interface Proposal {
  id: number;
  kind: Motion["kind"];
  state: ProposalState;
  proposer: Hex;
  description: string;
  /** The epoch from which nobody can vote, and anyone can execute it. */
  closesAt: number;
  quorum: number;
  upvotes: number;
  downvotes: number;
  votes: { voter: Hex; upvote: boolean }[];
  cid: string | null;
  size: number | null;
  payloadCid: string | null;
  seedUrl: string | null;
  /** Whichever it has funded. */
  bountyId: number | null;
  requestId: number | null;
  /** The member, or the recipient of a withdrawal. */
  account: Hex | null;
  token: Hex | null;
  /** The cost of storage, or the withdrawal. */
  amount: bigint | null;
  terms: DaoTerms | null;
}

export interface CuratedCid {
  cid: string;
  size: number;
  /** The proposal that brought it in. */
  addedBy: number;
  /** The proposal that waits for the treasury to have its cost. */
  unfunded: number | null;
  bountyId: number | null;
  requestId: number | null;
}

export interface PageQuery extends ReadOptions {
  /** Up to 200; by default 50. */
  limit?: number;
  offset?: number;
}

export interface Dao {
  info(options?: ReadOptions): Promise<DaoInfo>;
  proposal(id: number, options?: ReadOptions): Promise<Proposal>;
  /** Newest first. This and `curated` come from the index of a node that follows the DAO, and need no token. */
  proposals(query?: PageQuery & { state?: ProposalState }): Promise<{ total: number; proposals: Proposal[] }>;
  curated(query?: PageQuery): Promise<{ total: number; cids: CuratedCid[] }>;
  /** Attaches whatever deposit the wallet owes. */
  propose(motion: Motion, options?: CallOptions): Promise<Proposal>;
  vote(id: number, upvote: boolean, options?: CallOptions): Promise<Proposal>;
  /** Carries out a passed proposal. For anyone. */
  execute(id: number, options?: CallOptions): Promise<Proposal>;
  /** Pays for a CID that was curated while the treasury was short. For anyone. */
  fundProposal(id: number, options?: CallOptions): Promise<Proposal>;
  /** A gift: only a vote can take it out again. */
  fundTreasury(amount: Amount, options?: CallOptions): Promise<DaoInfo>;
  /** Frees a proposal's deposit once voting is over, or its reward once the data is proven. For anyone. */
  release(id: number, what: "deposit" | "reward", options?: CallOptions): Promise<void>;
  /** Sends the wallet what the DAO owes it in FIL, or in `token`: deposits, rewards and withdrawals. */
  collect(options?: CallOptions & { token?: string }): Promise<{ amount: bigint }>;
}
