// Which requests the oracle serves. Each `…Refusal` gives a sentence for the requester, or undefined to go on.
import { affordableSize, minimumRate } from "../../client/pricing.ts";
import { MIN_SHARD_SIZE } from "../../formats/car/shards.ts";
import { formatBytes, formatEpochs } from "../../formats/units.ts";
import type { AggregateSettings, PolicySettings } from "../settings.ts";
import type { ChainRequest } from "./records.ts";

export type Terms = Pick<ChainRequest, "requester" | "replicas" | "duration" | "rate" | "deadline" | "shardSize">;

/** The free tier's padded bytes that other orders hold. */
export interface FreeUsage {
  byRequester: number;
  total: number;
}

export type Verdict = { freeBytes: number } | { refusal: string };

/** What can be judged before any byte is fetched. */
export function termsRefusal(terms: Terms, policy: PolicySettings, epoch: number): string | undefined {
  if (policy.requesters.length > 0 && !policy.requesters.includes(terms.requester)) {
    return `This oracle serves only its allow list, and ${terms.requester} is not on it.`;
  }
  if (terms.shardSize < MIN_SHARD_SIZE) return `The shard size must be at least ${formatBytes(MIN_SHARD_SIZE)}.`;
  if (terms.deadline - epoch < policy.minTimeToServe) {
    const needed = formatEpochs(policy.minTimeToServe);
    return `The deadline, epoch ${terms.deadline}, is too near: this oracle needs ${needed} to make deals.`;
  }
  return undefined;
}

/** The most bytes worth fetching: larger content would be refused whatever its pieces. */
export function fetchLimit(terms: Terms, policy: PolicySettings): number {
  const paid = affordableSize(policy, BigInt(terms.rate), terms.duration);
  const free = terms.duration <= policy.freeDuration ? Math.floor(policy.freeSize / terms.replicas) : 0;
  return Math.min(policy.maxSize, Math.max(paid, free));
}

export function overLimitRefusal(terms: Terms, policy: PolicySettings): string {
  const limit = fetchLimit(terms, policy);
  if (limit === policy.maxSize) return `The content is larger than this oracle's limit of ${formatBytes(limit)}.`;
  const rate = `a rate of ${terms.rate} attoFIL`;
  if (limit === 0) return `This oracle stores nothing at ${rate} for ${formatEpochs(terms.duration)}.`;
  return `The content is larger than the ${formatBytes(limit)} that ${rate} or the free tier covers.`;
}

export function piecesRefusal(pieceSizes: number[], { maxAggregateSize }: AggregateSettings): string | undefined {
  // The index takes the aggregate's last bytes, so no piece can fill more than half.
  const largest = maxAggregateSize / 2;
  if (pieceSizes.every((size) => size <= largest)) return undefined;
  return `This oracle takes pieces of up to ${formatBytes(largest)}; ask for that shard size or a smaller one.`;
}

/** A request is served for its rate if that is enough, and else from the free tier if there is room. */
export function judgePayment(terms: Terms, pieceSizes: number[], policy: PolicySettings, used: FreeUsage): Verdict {
  const needed = minimumRate(policy, pieceSizes, terms.duration);
  if (BigInt(terms.rate) >= needed) return { freeBytes: 0 };

  const freeBytes = terms.replicas * pieceSizes.reduce((sum, size) => sum + size, 0);
  const room = Math.max(0, Math.min(policy.freeSize - used.byRequester, policy.freeTotal - used.total));
  if (terms.duration <= policy.freeDuration && freeBytes <= room) return { freeBytes };
  const why =
    terms.duration > policy.freeDuration
      ? `covers at most ${formatEpochs(policy.freeDuration)}`
      : `has room for ${formatBytes(room)}, not ${formatBytes(freeBytes)}`;
  return { refusal: `The rate must be at least ${needed} attoFIL, not ${terms.rate}, and the free tier ${why}.` };
}
