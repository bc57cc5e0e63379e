// A provider's score, from 0 to 1. Ping has no part in it.
import type { DealResultKind, Tally } from "../../store/tables/reputation.ts";

/** The results of its deals, faded, and how many of them are active and faulty now. */
export type DealHistory = Record<DealResultKind | "active" | "faulty", number>;

export type Parts = Record<keyof typeof SHARES, number>;

export const NO_DEALS: DealHistory = { accepted: 0, refused: 0, faulted: 0, terminated: 0, active: 0, faulty: 0 };

const SHARES = { retrieval: 0.5, firstByte: 0.1, acceptance: 0.2, faults: 0.2 };
/** Clients' requests weigh no more than the probes do, or than this if there are few. */
const LEAST_CLIENT_CAP = 2;
/** Distance alone stays under this, and so is left to the tiers. */
const PROMPT_MS = 500;
const USELESS_MS = 30_000;
/** In active deals. */
const FAULT_COST = 2;
const TERMINATION_COST = 4;

export function partsOf(tally: Tally, deals: DealHistory): Parts {
  const { probesPassed, probesFailed, servedWeight, unservedWeight, timings } = tally;
  const clientCap = Math.max(LEAST_CLIENT_CAP, probesPassed + probesFailed);
  const scale = Math.min(1, clientCap / (servedWeight + unservedWeight));
  const delay = Math.log((firstByteMsOf(tally) ?? PROMPT_MS) / PROMPT_MS) / Math.log(USELESS_MS / PROMPT_MS);
  const slowness = Math.min(1, Math.max(0, delay));
  return {
    retrieval: share(probesPassed + scale * servedWeight, probesFailed + scale * unservedWeight),
    firstByte: share(timings * (1 - slowness), timings * slowness),
    acceptance: share(deals.accepted, deals.refused),
    faults: share(deals.active, FAULT_COST * faultsOf(deals) + TERMINATION_COST * deals.terminated),
  };
}

/** A geometric mean, so that good parts cannot hide a very bad one. Differences under 0.01 are noise, and order nobody. */
export function scoreOf(parts: Parts): number {
  const names = Object.keys(SHARES) as (keyof Parts)[];
  return Number(names.reduce((score, name) => score * parts[name] ** SHARES[name], 1).toFixed(2));
}

/** The geometric mean, which one stall does not carry off. */
export function firstByteMsOf({ timings, logTimes }: Tally): number | null {
  return timings > Number.EPSILON ? Math.exp(logTimes / timings) : null;
}

/** A fault does not fade while it lasts. */
export function faultsOf({ faulted, faulty }: DealHistory): number {
  return Math.max(faulted, faulty);
}

/** Everyone starts with one good result and one bad, so no history gives a half, and a faded one returns to it. */
function share(good: number, bad: number): number {
  return (good + 1) / (good + bad + 2);
}
