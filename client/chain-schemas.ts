// What the routes for the indexer's tables answer.
import { z } from "zod";

const attoFil = z.string().describe("In attoFIL, in decimal.");
const epoch = z.number().describe("An epoch.");

export const CONTRACT_NAMES = [
  "Replicas",
  "DealClient",
  "PinningRequests",
  "ReplicaBounties",
  "HoldfastJobs",
  "DataDAO",
] as const;

export const requestRecord = z.object({
  id: z.number(),
  requester: z.string(),
  oracle: z.string(),
  phase: z.enum(["open", "accepted", "cancelled"]),
  cid: z.string().nullable().describe("Null if the request's bytes are no CID."),
  pieces: z.array(z.object({ pieceCid: z.string(), pieceSize: z.number() })),
  replicas: z.number(),
  duration: z.number().describe("In epochs."),
  rate: attoFil.describe("In attoFIL per copy and epoch."),
  balance: attoFil,
  createdAt: epoch,
  deadline: epoch,
  slots: z.array(
    z.object({
      start: epoch.nullable().describe("Null until every piece has a replica."),
      end: epoch.nullable(),
      paidEpochs: z.number(),
      replicaIds: z.array(z.number().nullable()).describe("One for each piece."),
    }),
  ),
});

export const replicaRecord = z.object({
  id: z.number(),
  pieceCid: z.string(),
  pieceSize: z.number(),
  provider: z.string(),
  sector: z.number(),
  dealId: z.number().nullable().describe("Null for direct onboarding."),
  state: z.enum(["active", "faulty", "ended"]).describe("As last checked."),
  checkedAt: epoch,
  endEpoch: epoch,
  provenEpochs: z.number(),
});

export const voteRecord = z.object({ proposalId: z.number(), voter: z.string(), upvote: z.boolean() });

export const eventRecord = z.object({
  epoch,
  position: z.number().describe("Among the contracts' events of its epoch."),
  transactionHash: z.string(),
  contract: z.enum(CONTRACT_NAMES),
  name: z.string(),
  args: z.record(z.string(), z.unknown()).describe("Integers are decimal strings; bytes are lower-case hex."),
});

export type RequestRecord = z.infer<typeof requestRecord>;
export type ReplicaRecord = z.infer<typeof replicaRecord>;
export type VoteRecord = z.infer<typeof voteRecord>;
export type EventRecord = z.infer<typeof eventRecord>;

/** Takes back the events that were sent for these epochs. Those that still stand are sent again. */
export interface Retraction {
  fromEpoch: number;
  toEpoch: number;
}
