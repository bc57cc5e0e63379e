import { formatBytes } from "../formats/units.ts";
import { explainWith, fil, REFUSALS, type Sentence } from "./bounty-refusals.ts";
import { PROPOSAL_STATES, type ProposalState } from "./dao-names.ts";

const IN_STATE: Record<ProposalState, string> = {
  voting: "Voting on the proposal is still open.",
  passed: "Voting on the proposal is over, and it has passed.",
  executed: "The proposal is executed already.",
  failed: "The proposal has failed: its vote ended in a tie or without a quorum.",
  rejected: "The members have rejected the proposal.",
  superseded: "Another proposal on the same subject was executed after this one was made; propose it again.",
  lapsed: "The proposal passed but was not executed within 30 days; propose it again.",
};

const BOUNDS: Record<string, string> = {
  quorum: "The quorum must be at least 1.",
  votingPeriod: "The voting period must be from 1 hour to 90 days.",
  deposit: "The deposit must not be above 1,000 FIL.",
  replicas: "The number of copies must be from 1 to 16.",
  duration: "The duration must be from 180 days to 100 years.",
  baseRate: "The base rate must not be above the maximum rate.",
  maxRate: "The maximum rate must not be above 0.01 FIL per GiB and epoch.",
  gateway: "The gateway's URL must not be longer than 160 bytes.",
};

const bytes = (size: string): string => formatBytes(Number(size));

/** For each error of DataDAO, and those of the contracts that it calls. */
export const DAO_REFUSALS: Record<string, Sentence> = {
  ...REFUSALS,
  ProposalUnknown: (id) => `There is no proposal ${id}.`,
  ProposalInState: (state) => IN_STATE[PROPOSAL_STATES[Number(state)] ?? "voting"],
  WrongDeposit: (expected, attached) =>
    `The proposal needs a deposit of exactly ${fil(expected)}, not ${fil(attached)}.`,
  NobodyCouldVote: () => "The only member cannot vote on its own proposal; propose from another wallet.",
  NotVoter: (account) => `The wallet ${account} was not a member when the proposal was made, so it cannot vote.`,
  OwnProposal: () => "Nobody may vote on their own proposal.",
  AlreadyVoted: () => "The wallet has voted on this proposal already.",
  MembershipUnchanged: (account, is) => `${account} is ${is === "true" ? "a member already" : "not a member"}.`,
  MemberCountOutOfRange: () => "A DAO must have from 1 to 1,024 members.",
  UnusableAccount: (account) => `${account} can neither vote nor be paid.`,
  NotContract: (account) => `There is no contract at ${account}. Give a contract's own 0x address, not its actor ID.`,
  TermOutOfBounds: (name) => BOUNDS[name] ?? "One of the terms is out of bounds.",
  TextTooLong: (most) => `The ${most === "256" ? "seed URL" : "description"} must not be longer than ${most} bytes.`,
  SizeOutOfRange: (size) =>
    `${size} bytes is out of range: a piece's padded size is a power of two from 128 B to 64 GiB, and a payload has from 1 B to 1,008 GiB, less with over 4 copies.`,
  SizeMismatch: (expected, size) => `The piece's padded size is ${bytes(expected)}, not ${bytes(size)}.`,
  PayloadOfPayload: () => "A payload CID can be given only with a piece CID.",
  CostAboveCap: (cap, cost) => `Keeping it would cost ${fil(cost)}, and the DAO's cap for a proposal is ${fil(cap)}.`,
  CidNotCurated: () =>
    "The CID is not in the DAO's set. What was proposed as a file or folder is there by its piece CID.",
  TreasuryTooSmall: (needed, available) =>
    `The treasury is short: this needs ${needed} and it has ${available}, in attoFIL or the token's smallest unit.`,
  NothingToFund: (id) => `Proposal ${id} is not waiting for money.`,
  NeverFunded: (id) => `Proposal ${id} has funded no storage, so nothing can come back.`,
  NoDepositHeld: (id) => `No deposit is held for proposal ${id}.`,
  NoRewardDue: (id) => `No reward is due for proposal ${id}.`,
  NotStoredYet: (id) => `The chain shows no freshly proven copy for proposal ${id}.`,
  NothingOwed: () => "The DAO owes that account nothing in this currency.",
  NotCollector: (account) => `Only ${account} can collect that, though a member can send it there.`,
  SafeERC20FailedOperation: (token) => `The token at ${token} refused the transfer.`,
  AddressEmptyCode: (account) => `There is no contract at ${account}.`,
};

export function explainDaoRefusal(error: unknown): never {
  return explainWith(DAO_REFUSALS, error);
}
