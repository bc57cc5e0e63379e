// What the DAO routes answer, and `holdfast dao` prints with --json.
import { z } from "zod";
import { PROPOSAL_KINDS, PROPOSAL_STATES } from "./dao-names.ts";

const attoFil = z.string().describe("In attoFIL, in decimal.");
const epochs = z.number().describe("In epochs.");
const storage = {
  bountyId: z.number().nullable().describe("For a piece that is funded."),
  requestId: z.number().nullable().describe("For a payload that is funded."),
};

const terms = z.object({
  quorum: z.number(),
  votingPeriod: epochs,
  deposit: attoFil,
  replicas: z.number(),
  duration: epochs,
  baseRate: attoFil.describe("In attoFIL per copy, GiB and epoch."),
  maxRate: attoFil.describe("In attoFIL per copy, GiB and epoch."),
  pieceFee: attoFil,
  cap: attoFil,
  oracle: z.string().nullable().describe("Null for the default oracle."),
  rewardToken: z.string().nullable().describe("Null for FIL."),
  reward: z.string().describe("In the token's smallest unit."),
  gateway: z.string().nullable(),
});

export const daoStatus = z.object({
  address: z.string(),
  members: z.array(z.string()),
  terms,
  treasury: attoFil,
  proposalCount: z.number(),
});

const proposalStatus = z.object({
  id: z.number(),
  kind: z.enum(PROPOSAL_KINDS),
  state: z.enum(PROPOSAL_STATES),
  proposer: z.string(),
  description: z.string(),
  createdAt: z.number().describe("An epoch."),
  closesAt: z.number().describe("The epoch from which nobody can vote, and anyone can execute it."),
  quorum: z.number(),
  upvotes: z.number(),
  downvotes: z.number(),
  votes: z.array(z.object({ voter: z.string(), upvote: z.boolean() })),
  deposit: attoFil.describe("What is still held of it, in attoFIL."),
  cid: z.string().nullable(),
  size: z.number().nullable().describe("Padded for a piece; the content's bytes otherwise."),
  payloadCid: z.string().nullable(),
  seedUrl: z.string().nullable(),
  ...storage,
  account: z.string().nullable().describe("The member, or the recipient of a withdrawal."),
  token: z.string().nullable().describe("The ERC-20 of a withdrawal; null for FIL."),
  amount: z.string().nullable().describe("The cost of storage, or the withdrawal, in the smallest unit."),
  terms: terms.nullable(),
});

const curatedStatus = z.object({
  cid: z.string().describe("A piece is named by its version 1 CID."),
  size: z.number(),
  addedBy: z.number(),
  unfunded: z.number().nullable().describe("The proposal that waits for money."),
  ...storage,
  rewarded: z.boolean(),
});

export const proposalPage = z.object({ total: z.number(), proposals: z.array(proposalStatus) });
export const curatedPage = z.object({ total: z.number(), cids: z.array(curatedStatus) });

export type DaoTermsStatus = z.infer<typeof terms>;
export type DaoStatus = z.infer<typeof daoStatus>;
export type ProposalStatus = z.infer<typeof proposalStatus>;
export type CuratedStatus = z.infer<typeof curatedStatus>;
export type ProposalPage = z.infer<typeof proposalPage>;
export type CuratedPage = z.infer<typeof curatedPage>;
