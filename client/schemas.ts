// What a node's /v1 routes answer. The server validates with these and publishes them as OpenAPI.
import type { Hex } from "viem";
import { z } from "zod";
import { UPTIME_DAYS } from "./limits.ts";

const hex = z.string().regex(/^0x[0-9a-fA-F]*$/) as unknown as z.ZodType<Hex, Hex>;
const attoFil = z.string().describe("An amount in attoFIL, in decimal.");
const reason = z.string().nullable().describe("Why it failed, or what it waits for.");
const treeNode = z.string().regex(/^0x[0-9a-fA-F]{64}$/) as unknown as z.ZodType<Hex, Hex>;
const proofData = z.object({ index: z.int().nonnegative(), path: z.array(treeNode) });

export const inclusionProof = z.object({ proofSubtree: proofData, proofIndex: proofData });

const contentState = z.enum(["queued", "pinning", "pinned", "dealing", "stored", "degraded", "failed"]);

const replicaStatus = z.object({
  provider: z.string(),
  state: z.enum(["proposed", "published", "active", "faulty", "ended"]),
  protocol: z.enum(["mk12", "mk20"]).describe("MK1.2 makes a market deal; MK2.0 onboards directly."),
  dealId: z.number().nullable().describe("In the market. A direct deal has none."),
  endEpoch: z.number(),
  replicaId: z.number().nullable().describe("Its record in the Replicas contract."),
  aggregate: z.string().describe("The piece CID of the deal."),
  pingMs: z.number().describe("When the provider was chosen."),
});

export const shardStatus = z.object({
  pieceCid: z.string(),
  pieceCidV2: z.string(),
  payloadSize: z.number(),
  pieceSize: z.number(),
  aggregate: z
    .object({
      pieceCid: z.string(),
      pieceSize: z.number(),
      offset: z.number().describe("Of the shard, in padded bytes."),
      proof: inclusionProof.describe("As Replicas.holds takes it."),
    })
    .nullable(),
});

/** An upload, or a request on chain, on its way through the oracle. */
export const orderStatus = z.object({
  id: z.number(),
  requestId: z.number().nullable().describe("Its ID in the PinningRequests contract."),
  cid: z.string(),
  state: z.enum([...contentState.options, "ended"]),
  reason,
  warning: z
    .string()
    .nullable()
    .describe("That its budget or term ends within 30 days, or that its bucket's provider was passed over."),
  endsAt: z.number().nullable().describe("The epoch at which its last copy's term ends."),
  target: z.number().describe("The copies asked for."),
  copies: z.number().describe("The whole copies that are proven on chain and alive."),
  bucket: z.string().nullable().describe("Its name, or null once it is deleted."),
  fillings: z.array(z.number()).describe("The IDs of that bucket's fillings that hold its shards."),
  countries: z.array(z.string()).describe("If there are any, only providers in these get its deals."),
  shards: z.array(shardStatus),
  replicas: z.array(replicaStatus),
  failedDeals: z.array(z.object({ provider: z.string(), reason: z.string() })),
});

export const contentStatus = z.object({
  cid: z.string(),
  state: contentState,
  reason,
  local: z.boolean().describe("Whether the node has a whole copy."),
  offloaded: z.boolean().describe("Whether the node has left it to providers, from whom it is fetched on demand."),
  replicas: z.array(replicaStatus),
  orders: z.array(orderStatus).describe("Up to 20, the furthest first."),
});

const scoreParts = z.object({
  retrieval: z.object({
    score: z.number(),
    probesPassed: z.number(),
    probesFailed: z.number(),
    served: z.number().describe("Requests made for clients, as is `unserved`."),
    unserved: z.number(),
  }),
  firstByte: z.object({ score: z.number(), ms: z.number().nullable(), samples: z.number() }),
  acceptance: z.object({ score: z.number(), accepted: z.number(), refused: z.number() }),
  faults: z.object({ score: z.number(), active: z.number(), faulted: z.number(), terminated: z.number() }),
});

export const providerStatus = z.object({
  id: z.string(),
  owner: z.string().nullable(),
  site: z.string().optional().describe("The site whose ping, problem, uptime, tier and rank these are."),
  pingMs: z.number().nullable(),
  price: attoFil.nullable().describe("Its ask, in attoFIL per GiB and epoch."),
  problem: z.string().nullable(),
  minPieceSize: z.number().nullable().describe("Padded, as is the largest."),
  maxPieceSize: z.number().nullable(),
  country: z.string().nullable().describe("The operator's label, in ISO 3166-1 alpha-2."),
  uptime: z.number().nullable().describe(`From 0 to 1: how often it has answered in the last ${UPTIME_DAYS} days.`),
  sampledAt: z.string().nullable().describe("In RFC 3339, UTC."),
  deals: z.record(z.enum([...replicaStatus.shape.state.options, "failed"]), z.number()).describe("This node's."),
  rank: z.number().describe("From 1: by tier, then by score, with the avoided last."),
  tier: z.number().nullable().describe("From 1, by ping."),
  score: z.number().describe("From 0 to 1, and 0.5 with no history. Ping has no part in it."),
  scoreParts: scoreParts.describe("The counts fade with age, so they need not be whole."),
  avoided: z
    .boolean()
    .describe("Whether it has kept failing probes, so that it gets no deals and its copies are replaced."),
  lastFailure: z.object({ at: z.string(), reason: z.string() }).nullable().describe("Of a probe or a retrieval."),
});

export const networkInfo = z.object({
  chainId: z.number(),
  rpc: z.string().nullable().describe("An RPC that anyone may use, if the operator has named one."),
  gateway: z.string().describe("Where the node serves pieces."),
  contracts: z.object({
    Replicas: hex,
    DealClient: hex,
    PinningRequests: hex,
    ReplicaBounties: hex,
    HoldfastJobs: hex,
    DataDAO: hex.optional(),
  }),
  oracle: hex,
  prices: z.object({ minRate: attoFil, pieceFee: attoFil }),
  shardSize: z.number().describe("The largest that this oracle takes."),
  publicHosts: z.boolean().describe("Whether the network's providers may be on the internet."),
  privateProviders: z.boolean().describe("Whether they may be at private addresses."),
});

export const health = z.object({
  status: z.enum(["ok", "degraded"]),
  reason,
  epoch: z.number(),
  indexedEpoch: z.number(),
  busy: z.boolean().describe("Whether any task is due or any transaction is under way."),
});

export const errorReply = z.object({ error: z.object({ code: z.string(), message: z.string() }) });

export type ContentState = z.infer<typeof contentState>;
export type ReplicaStatus = z.infer<typeof replicaStatus>;
export type ShardStatus = z.infer<typeof shardStatus>;
export type OrderStatus = z.infer<typeof orderStatus>;
export type ContentStatus = z.infer<typeof contentStatus>;
export type ProviderStatus = z.infer<typeof providerStatus>;
export type NetworkInfo = z.infer<typeof networkInfo>;
export type Health = z.infer<typeof health>;
