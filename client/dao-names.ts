// Apart from the schemas, so that the SDK does not bring their library into a page.
import { zeroAddress } from "viem";

/** Stands where a token's address would. */
export const FIL = zeroAddress;

/** The contract's enums in order, without the kind `None`. */
export const PROPOSAL_KINDS = [
  "add-cid",
  "remove-cid",
  "add-member",
  "remove-member",
  "set-terms",
  "withdraw",
] as const;
export const PROPOSAL_STATES = ["voting", "passed", "executed", "failed", "rejected", "superseded", "lapsed"] as const;

export type ProposalKind = (typeof PROPOSAL_KINDS)[number];
export type ProposalState = (typeof PROPOSAL_STATES)[number];
