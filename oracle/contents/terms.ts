import type { Insertable } from "kysely";
import { DEFAULT_DURATION, DEFAULT_REPLICAS, GLOBAL_BUCKET } from "../../client/limits.ts";
import { DEFAULT_SHARD_SIZE, ShardSplitter } from "../../formats/car/shards.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { formatEpochs } from "../../formats/units.ts";
import type { OrderTable } from "../../store/tables/oracle.ts";
import { findBucket } from "../buckets/records.ts";
import type { OracleContext } from "../context.ts";
import { piecesRefusal } from "../orders/policy.ts";
import type { Caller } from "../projects/keys.ts";
import { checkCountries } from "../providers/countries.ts";
import type { OracleSettings } from "../settings.ts";

/** How a project wants content kept. It is plain JSON, so that it can be stored for later. */
export interface AskedTerms {
  /** Zero makes no deals: the content waits on the node, as for a request on chain. */
  replicas?: number;
  /** In epochs, as are the thresholds. */
  duration?: number;
  repairThreshold?: number;
  renewThreshold?: number;
  shardSize?: number;
  /** The name of one of the project's buckets. */
  bucket?: string;
  /** As `parseCountries` gives them. */
  countries?: string[];
}

export type OrderTerms = Omit<Insertable<OrderTable>, "source" | "cid" | "state" | "deadline">;

type Extent = Pick<OrderTerms, "replicas" | "duration">;

export function largestShardSize({ maxAggregateSize }: OracleSettings): number {
  return Math.min(DEFAULT_SHARD_SIZE, maxAggregateSize / 2);
}

/** Fills in the defaults, and refuses terms that cannot be met before any byte is read. */
export async function resolveTerms(
  context: OracleContext,
  { projectId, keyId }: Caller,
  asked: AskedTerms,
): Promise<OrderTerms> {
  const { db, settings } = context;
  const { replicas, duration } = keyId === null ? withDefaults(asked) : withinKeyLimits(asked, settings);
  const { shardSize = largestShardSize(settings) } = asked;
  const refusal = piecesRefusal([shardSize], settings);
  if (refusal) throw new HoldfastError("invalid-shard-size", refusal);
  new ShardSplitter(shardSize, 0);
  const { repairThreshold, renewThreshold, countries = [] } = asked;
  const bucket = await findBucket(db, projectId, asked.bucket ?? GLOBAL_BUCKET);
  if (countries.length > 0 && replicas > 0) await checkCountries(context, countries, bucket.provider);
  return { replicas, duration, shardSize, repairThreshold, renewThreshold, bucketId: bucket.id, countries };
}

function withDefaults({ replicas = DEFAULT_REPLICAS, duration = DEFAULT_DURATION }: AskedTerms): Extent {
  return { replicas, duration };
}

/** A default gives way to the limit, and what is asked for past it is refused. */
function withinKeyLimits(asked: AskedTerms, { keyMaxReplicas, keyMaxDuration }: OracleSettings): Extent {
  const {
    replicas = Math.min(DEFAULT_REPLICAS, keyMaxReplicas),
    duration = Math.min(DEFAULT_DURATION, keyMaxDuration),
  } = asked;
  if (replicas <= keyMaxReplicas && duration <= keyMaxDuration) return { replicas, duration };
  const limit = replicas > keyMaxReplicas ? `${keyMaxReplicas} copies` : `a term of ${formatEpochs(keyMaxDuration)}`;
  throw new HoldfastError("invalid-argument", `This node lets a key ask for at most ${limit}.`);
}
