// Which requests the oracle serves. Each `…Refusal` gives a sentence for the requester, or undefined to go on.
import { hexToBytes } from "viem";
import { MAX_HOLDINGS } from "../../client/limits.ts";
import { affordableSize, minimumRate } from "../../client/pricing.ts";
import { MIN_SHARD_SIZE } from "../../formats/car/shards.ts";
import { type Piece, pieceCidV1, samePiece } from "../../formats/piece.ts";
import { EPOCHS_PER_DAY, formatBytes, formatEpochs, MILLIS_PER_EPOCH } from "../../formats/units.ts";
import type { OracleSettings } from "../settings.ts";
import type { ChainRequest } from "./records.ts";

/** What the policy goes by: a request's terms, or those that a job's request will have. */
export type Terms = Pick<
  ChainRequest,
  "requester" | "replicas" | "duration" | "rate" | "shardSize" | "deadline" | "pieces"
>;

export type Verdict = { freeBytes: number } | { refusal: string };

/** However small a copy is, it costs gas and an entry in an aggregate. */
const LEAST_FREE_BYTES = 1024 ** 2;

/** What can be judged before any byte is fetched. */
export function termsRefusal(request: Terms, settings: OracleSettings, epoch: number): string | undefined {
  if (settings.requesters.length > 0 && !settings.requesters.includes(request.requester)) {
    return `This oracle serves only its allow list, and ${request.requester} is not on it.`;
  }
  if (request.shardSize < MIN_SHARD_SIZE) return `The shard size must be at least ${formatBytes(MIN_SHARD_SIZE)}.`;
  // A provider has until the deal's start to seal. With an earlier deadline the oracle would pay for nothing.
  const needed = Math.ceil(settings.bucketAgeMs / MILLIS_PER_EPOCH) + settings.startDelay + EPOCHS_PER_DAY;
  if (request.deadline - epoch >= needed) return undefined;
  return `The deadline, epoch ${request.deadline}, is too near: this oracle needs ${formatEpochs(needed)} to make deals.`;
}

/** The most bytes that the request's own rate could pay for. */
export function paidLimit({ rate, duration }: Terms, settings: OracleSettings): number {
  return affordableSize(settings, BigInt(rate), duration);
}

/** The most bytes worth fetching: larger content would be refused whatever its pieces. */
export function fetchLimit(request: Terms, settings: OracleSettings, freeRoom: number): number {
  const share = request.duration <= settings.freeDuration ? Math.floor(freeRoom / request.replicas) : 0;
  return Math.min(settings.maxSize, Math.max(paidLimit(request, settings), share < LEAST_FREE_BYTES ? 0 : share));
}

export function overLimitRefusal(request: Terms, settings: OracleSettings, limit: number): string {
  if (limit === settings.maxSize) return `The content is larger than this oracle's limit of ${formatBytes(limit)}.`;
  const rate = `a rate of ${request.rate} attoFIL`;
  if (limit > 0) return `The content is larger than the ${formatBytes(limit)} that ${rate} or the free tier covers.`;
  const least = minimumRate(settings, [MIN_SHARD_SIZE], request.duration);
  return `The free tier ${freeTierLack(request, settings)}, and ${rate} is too low: ${formatBytes(MIN_SHARD_SIZE)} would need ${least}.`;
}

export function piecesRefusal(pieceSizes: number[], { maxAggregateSize }: OracleSettings): string | undefined {
  // The index takes the aggregate's last bytes, so no piece can fill more than half.
  const largest = maxAggregateSize / 2;
  if (pieceSizes.every((size) => size <= largest)) return undefined;
  return `This oracle takes pieces of up to ${formatBytes(largest)}; ask for that shard size or a smaller one.`;
}

/** Why the pieces that the chain has for the request are not those of its content, if they are not. */
export function mismatchOf(request: Terms, pieces: Piece[]): string | undefined {
  const named = request.pieces.map(({ root, size }) => ({ root: hexToBytes(root), size }));
  if (named.length === 0) return undefined;
  if (named.length !== pieces.length) {
    const split = `${pieces.length} at a shard size of ${formatBytes(request.shardSize)}`;
    return `The request names ${named.length} pieces, but the content has ${split}.`;
  }
  for (const [position, piece] of pieces.entries()) {
    const asked = named[position];
    if (asked && !samePiece(asked, piece)) {
      return `The request names the piece ${describe(asked)}, but the content's canonical CAR is ${describe(piece)}.`;
    }
  }
  return undefined;
}

/** With its pieces known, a request is served for its rate if that is enough, or else from the free tier. */
export function judgePieces(request: Terms, pieces: Piece[], settings: OracleSettings, freeRoom: number): Verdict {
  const { replicas, duration, rate } = request;
  const sizes = pieces.map(({ size }) => size);
  const refusal = mismatchOf(request, pieces) ?? piecesRefusal(sizes, settings);
  if (refusal) return { refusal };
  if (replicas * sizes.length > MAX_HOLDINGS) {
    return {
      refusal: `${replicas} copies of ${sizes.length} shards are more than the ${MAX_HOLDINGS} that a request can have.`,
    };
  }

  const needed = minimumRate(settings, sizes, duration);
  if (BigInt(rate) >= needed) return { freeBytes: 0 };
  const freeBytes =
    replicas *
    Math.max(
      LEAST_FREE_BYTES,
      sizes.reduce((sum, size) => sum + size, 0),
    );
  if (duration <= settings.freeDuration && freeBytes <= freeRoom) return { freeBytes };
  return {
    refusal: `The rate must be at least ${needed} attoFIL, not ${rate}, and the free tier ${freeTierLack(request, settings)}.`,
  };
}

function freeTierLack({ duration }: Terms, { freeDuration }: OracleSettings): string {
  return duration > freeDuration ? `covers at most ${formatEpochs(freeDuration)}` : "has no room for it";
}

function describe({ root, size }: Piece): string {
  return `${pieceCidV1(root).toString()} of ${formatBytes(size)}`;
}
