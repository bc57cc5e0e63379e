import { MIN_DEAL_EPOCHS } from "../formats/deals/policy.ts";

/** What an oracle charges for one copy, in attoFIL. */
export interface Prices {
  /** Per GiB of padded pieces and epoch. It covers the providers' price and the aggregates' padding. */
  minRate: bigint;
  /** Per piece, once. It covers gas. */
  pieceFee: bigint;
}

const GIB = 1n << 30n;

/** The least rate, per copy and epoch, at which an oracle with these prices takes a request. */
export function minimumRate({ minRate, pieceFee }: Prices, pieceSizes: number[], duration: number): bigint {
  const size = BigInt(pieceSizes.reduce((sum, each) => sum + each, 0));
  const total = divideUp(minRate * size * billedEpochs(duration), GIB) + pieceFee * BigInt(pieceSizes.length);
  return divideUp(total, BigInt(duration));
}

/** No content larger than this is paid for by the rate. */
export function affordableSize({ minRate, pieceFee }: Prices, rate: bigint, duration: number): number {
  const left = rate * BigInt(duration) - pieceFee;
  if (left < 0n) return 0;
  return minRate === 0n ? Infinity : Number((left * GIB) / (minRate * billedEpochs(duration)));
}

/** The oracle pays for the shortest deal however short the request. */
function billedEpochs(duration: number): bigint {
  return BigInt(Math.max(duration, MIN_DEAL_EPOCHS));
}

export function divideUp(dividend: bigint, divisor: bigint): bigint {
  return (dividend + divisor - 1n) / divisor;
}
