// Bounties as the API and the command line show them.
import { z } from "zod";

const attoFil = z.string().describe("An amount in attoFIL, in decimal.");
const rate = z.string().describe("AttoFIL for one copy and one epoch, in decimal.");
const epoch = z.number();

export const bountyState = z.enum(["open", "suspended", "ended", "cancelled", "commissioned"]);
export const bountyOrder = z.enum(["rate", "size", "urgency"]);

const claimStatus = z.object({
  id: z.number(),
  bountyId: z.number(),
  provider: z.string(),
  claimant: z.string().describe("Who posted the bond, and gets it back."),
  state: z.enum(["reserved", "bound", "completed", "lapsed", "quit", "lost"]),
  slot: z.number(),
  rate,
  stake: attoFil.describe("What it loses, or lost, by ending badly."),
  sealBy: epoch.describe("The last epoch at which a replica can be bound to it."),
  payFrom: epoch,
  termEnd: epoch,
  replicaId: z.number().nullable(),
  offset: z.number().describe("Of the piece in its replica, in padded bytes."),
  earned: attoFil,
});

const bountySummary = z.object({
  id: z.number(),
  state: bountyState,
  funder: z.string(),
  cid: z.string().nullable().describe("The funder's word for what the piece holds; null if it is no CID."),
  pieceCid: z.string(),
  pieceSize: z.number(),
  seedUrl: z.string(),
  replicas: z.number().describe("The copies asked for."),
  copies: z.number().describe("The slots that have a replica. A dead one counts until its claim is closed."),
  openSlots: z.number().describe("Those that can be claimed now, and that the budget can pay."),
  rate: rate.nullable().describe("The best that an open slot pays now, in attoFIL an epoch."),
  baseRate: rate,
  maxRate: rate,
  balance: attoFil,
  committed: attoFil.describe("The part of the balance that live claims may still earn."),
  endEpoch: epoch.nullable(),
  renewLead: z.number().describe("The epochs before a term's end at which its slot reopens."),
  verified: z.boolean(),
  providers: z.array(z.string()).describe("The only ones that may claim; empty for any."),
  shared: z.boolean().describe("Whether anyone but the funder has put money in."),
});

export const bountyStatus = bountySummary.extend({
  epoch: epoch.describe("The one at which rates and runway are given."),
  slots: z.array(
    z.object({
      opensAt: epoch.nullable(),
      coveredUntil: epoch.nullable(),
      rate: rate.describe("What a claim gets now, or at the opening."),
      stake: attoFil,
    }),
  ),
  claims: z.array(claimStatus),
  runway: z
    .object({ atMaxRate: epoch.nullable(), atBaseRate: epoch.nullable() })
    .describe("The epoch until which the budget keeps every slot filled; null for a rate of zero."),
  warning: z.string().nullable(),
});

export const bountyPage = z.object({ epoch, total: z.number(), bounties: z.array(bountySummary) });

export type BountyState = z.infer<typeof bountyState>;
export type BountyOrder = z.infer<typeof bountyOrder>;
export type ClaimStatus = z.infer<typeof claimStatus>;
export type BountySummary = z.infer<typeof bountySummary>;
export type BountyStatus = z.infer<typeof bountyStatus>;
export type BountyPage = z.infer<typeof bountyPage>;
