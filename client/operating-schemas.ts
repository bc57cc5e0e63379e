// What the routes for running a node answer.
import { z } from "zod";
import { fillingStatus } from "./bucket-schemas.ts";
import { pageOf, time } from "./content-schemas.ts";
import { FAILURE_KINDS, SPANS } from "./limits.ts";

const attoFil = (what: string): z.ZodString => z.string().describe(`${what}, in attoFIL.`);

const taskQueue = z.object({
  kind: z.string(),
  running: z.number(),
  due: z.number().describe("Those that wait only for a worker."),
  waiting: z.number().describe("For a time, an epoch or another task."),
  failing: z.number().describe("Of all three, those whose last run failed."),
  dueForMs: z.number().nullable().describe("How long the oldest of `due` has been due."),
});

const pendingCall = z.object({
  id: z.number(),
  method: z.string().describe("Such as DealClient.proposeDeals."),
  state: z.enum(["queued", "sent", "mined"]),
  stuck: z.boolean().describe("Whether something holds it up, or its fee has had to be raised."),
  reason: z.string().nullable(),
  value: attoFil("What it sends"),
  nonce: z.number().nullable(),
  hash: z.string().nullable(),
  createdAt: time,
});

export const queues = z.object({
  tasks: z.array(taskQueue).describe("One for each kind of task."),
  outbox: z.object({
    pending: z.number().describe("The oracle's calls that are neither confirmed nor failed."),
    stuck: z.number(),
    calls: z.array(pendingCall).describe("The first 50: those that are stuck, then the oldest."),
  }),
  indexer: z.object({
    epoch: z.number(),
    indexedEpoch: z.number(),
    confirmations: z.number().describe("The epochs by which it trails on purpose."),
    reason: z.string().nullable().describe("Why its last poll failed."),
  }),
});

const failure = z.object({
  id: z.string().describe("Such as content-12, or task-deal-7."),
  kind: z.enum(FAILURE_KINDS),
  title: z.string().describe("What failed. It may hold a name that a user chose."),
  reason: z.string(),
  at: time.nullable().describe("Null for a filling or a task, which is listed for as long as it fails."),
  cid: z.string().nullable(),
  project: z.string().nullable(),
  retry: z.object({
    possible: z.boolean(),
    message: z.string().describe("What a retry does, or why there is none."),
  }),
});

export const failurePage = z.object({
  total: z.number().describe("All that match, on any page."),
  items: z.array(failure),
  counts: z.record(z.enum(FAILURE_KINDS), z.number()).describe("Of each kind, whichever is asked for."),
});

export const retryResult = z.object({
  retried: z.boolean().describe("False if it is under way again already, so that nothing was changed."),
  message: z.string(),
});

export const oracleFunds = z.object({
  address: z.string(),
  balance: attoFil("What the wallet holds"),
  gasReserve: attoFil("What it should hold for gas at today's fees"),
  escrow: z.object({
    vault: z.string().describe("The client of its market deals."),
    locked: attoFil("What published deals hold"),
    reserved: attoFil("What deals that are not yet published need"),
    available: attoFil("What can be withdrawn"),
  }),
  withdrawable: z.object({
    earnings: attoFil("Settled pay for requests"),
    jobFees: attoFil("The fees of answered jobs"),
    deposits: attoFil("What direct deals have given back"),
  }),
});

const openFilling = fillingStatus
  .pick({ id: true, provider: true, countries: true, target: true, term: true, usedSize: true, pieceCount: true })
  .extend({
    project: z.string().nullable().describe("Null for the global bucket."),
    bucket: z.string().nullable().describe("Null once it is deleted."),
    size: z.number().describe("The `usedSize` at which it closes."),
    closesAt: time.nullable().describe("At the latest. Null once it is closing."),
  });

export const openFillings = pageOf(openFilling);

const activityPeriod = z.object({
  start: time,
  dealsProposed: z.number(),
  dealsActivated: z.number(),
  dealsFailed: z.number(),
  requests: z.number().describe("Gateway requests and Bitswap wants."),
  served: z.number().describe("Of those."),
  bytes: z.number().describe("Sent to clients."),
  cacheHits: z.number().describe("Blocks that were not in the store, but in the cache."),
  cacheMisses: z.number().describe("Blocks that were in neither."),
  attempts: z.number().describe("Requests to providers that were not called off, probes included."),
  attemptsFailed: z.number(),
});

export const activity = z.object({
  span: z.enum(SPANS),
  periodMs: z.number(),
  periods: z.array(activityPeriod).describe("Oldest first. The last is under way."),
});

export type TaskQueue = z.infer<typeof taskQueue>;
export type PendingCall = z.infer<typeof pendingCall>;
export type Queues = z.infer<typeof queues>;
export type Failure = z.infer<typeof failure>;
export type FailurePage = z.infer<typeof failurePage>;
export type RetryResult = z.infer<typeof retryResult>;
export type OracleFunds = z.infer<typeof oracleFunds>;
export type OpenFilling = z.infer<typeof openFilling>;
export type ActivityPeriod = z.infer<typeof activityPeriod>;
export type Activity = z.infer<typeof activity>;

export const clusterReport = z.object({
  nodes: z.array(
    z.object({
      id: z.string(),
      host: z.string(),
      site: z.string(),
      roles: z.array(z.string()),
      api: z.string().nullable(),
      gateway: z.string().nullable(),
      startedAt: z.string(),
    }),
  ),
  indexer: z.string().nullable().describe("The node that follows the chain."),
  signer: z.string().nullable().describe("The node that sends the oracle's transactions."),
  missingRoles: z.array(z.string()),
});
export type ClusterReport = z.infer<typeof clusterReport>;
