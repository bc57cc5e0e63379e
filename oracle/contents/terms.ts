import type { Insertable } from "kysely";
import { DEFAULT_DURATION, DEFAULT_REPLICAS } from "../../client/limits.ts";
import { DEFAULT_SHARD_SIZE, ShardSplitter } from "../../formats/car/shards.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { OrderTable } from "../../store/tables/oracle.ts";
import type { OracleContext } from "../context.ts";
import { piecesRefusal } from "../orders/policy.ts";
import type { Caller } from "../projects/keys.ts";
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
}

export type OrderTerms = Omit<Insertable<OrderTable>, "source" | "cid" | "state" | "deadline">;

export function largestShardSize({ maxAggregateSize }: OracleSettings): number {
  return Math.min(DEFAULT_SHARD_SIZE, maxAggregateSize / 2);
}

/** Fills in the defaults, and refuses terms that cannot be met before any byte is read. */
export async function resolveTerms(
  { settings }: OracleContext,
  _caller: Caller,
  asked: AskedTerms,
): Promise<OrderTerms> {
  const { replicas = DEFAULT_REPLICAS, duration = DEFAULT_DURATION, shardSize = largestShardSize(settings) } = asked;
  const refusal = piecesRefusal([shardSize], settings);
  if (refusal) throw new HoldfastError("invalid-shard-size", refusal);
  new ShardSplitter(shardSize, 0);
  const { repairThreshold, renewThreshold } = asked;
  return Promise.resolve({ replicas, duration, shardSize, repairThreshold, renewThreshold });
}
