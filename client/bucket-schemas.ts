// What the routes for buckets and their fillings answer.
import { z } from "zod";
import { pageOf, time } from "./content-schemas.ts";
import { inclusionProof, orderStatus, shardStatus } from "./schemas.ts";

const piece = shardStatus.omit({ aggregate: true });
const aggregatePiece = piece.extend({ url: z.string().describe("Serves the payload, to anyone.") });

export const bucketRecord = z.object({
  name: z.string(),
  size: z.number().describe("The sum of padded piece sizes at which a filling closes."),
  ageMs: z.number().describe("How long after its first piece a filling closes."),
  provider: z.string().nullable().describe("Gets the first copy."),
  createdAt: time.nullable(),
});

/** One shard of a project's content, in a filling. */
const placedShard = z.object({
  id: z.number().describe("The content's."),
  cid: z.string(),
  name: z.string(),
  shard: z.number().describe("Counts from 0."),
  ...piece.shape,
  offset: z.number().nullable().describe("In padded bytes, once the filling is closed."),
  proof: inclusionProof.nullable().describe("As Replicas.holds takes it."),
});

export const fillingStatus = z.object({
  id: z.number(),
  state: z.enum(["open", "full", "closed"]),
  reason: z.string().nullable().describe("Why it lacks deals."),
  warning: z.string().nullable().describe("Why its provider was passed over."),
  provider: bucketRecord.shape.provider,
  countries: orderStatus.shape.countries,
  target: z.number().describe("The copies that its content asked for."),
  term: z.number().describe("Of its first deals, in epochs."),
  usedSize: z.number().describe("The sum of its pieces' padded sizes."),
  pieceCount: z.number(),
  closesAt: time.nullable().describe("At the latest, while it is open."),
  closedAt: time.nullable(),
  piece: aggregatePiece.nullable(),
  replicas: orderStatus.shape.replicas,
  failedDeals: orderStatus.shape.failedDeals,
  contents: pageOf(placedShard).describe("The project's own, one entry for each shard."),
});

export const bucketStatus = bucketRecord.extend({ fillings: pageOf(fillingStatus).describe("Newest first.") });

export const bucketClosing = z.object({ fillings: z.array(z.object({ id: z.number(), closesAt: time })) });

/** A filling as providers see it. */
export const closedFilling = z.object({
  id: z.number(),
  ...aggregatePiece.shape,
  payloadCid: z.string().describe("The root of the CAR that the payload begins with, and its deals' label."),
  provider: bucketRecord.shape.provider,
  countries: orderStatus.shape.countries,
  target: z.number().describe("The copies wanted."),
  copies: z.number().describe("The copies that are proven on chain and alive."),
  closedAt: time,
});

export type BucketRecord = z.infer<typeof bucketRecord>;
export type PlacedShard = z.infer<typeof placedShard>;
export type FillingStatus = z.infer<typeof fillingStatus>;
export type BucketStatus = z.infer<typeof bucketStatus>;
export type BucketClosing = z.infer<typeof bucketClosing>;
export type ClosedFilling = z.infer<typeof closedFilling>;
export type AggregatePiece = z.infer<typeof aggregatePiece>;
