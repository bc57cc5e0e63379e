// Rates and shares, as every benchmark states them.
import { MiB } from "./node.ts";

export const GiB = 1024 * MiB;

/** In bytes a second. */
export async function rateOf<Result>(bytes: number, work: () => Promise<Result>): Promise<[number, Result]> {
  const startedAt = performance.now();
  const result = await work();
  return [(1000 * bytes) / (performance.now() - startedAt), result];
}

export function formatRate(rate: number): string {
  return `${(rate / MiB).toFixed(rate < 100 * MiB ? 1 : 0)} MiB/s`;
}

export function formatShare(rate: number, peerRate: number): string {
  return `${Math.floor((100 * rate) / peerRate)}%`;
}

export function percentile(samples: number[], percent: number): number {
  return samples.toSorted((a, b) => a - b)[Math.ceil((samples.length * percent) / 100) - 1] ?? NaN;
}
