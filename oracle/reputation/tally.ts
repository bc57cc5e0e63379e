// How the results of retrievals add up and fade.
import type { Tally } from "../../store/tables/reputation.ts";
import type { Outcome } from "../retrieve/attempt.ts";

/** Some requests to one provider, counted. */
export interface Batch {
  passed: number;
  failed: number;
  /** Over those that passed. */
  logTimes: number;
}

export const NO_REQUESTS: Batch = { passed: 0, failed: 0, logTimes: 0 };

export const NO_RESULTS: Tally = {
  probesPassed: 0,
  probesFailed: 0,
  served: 0,
  unserved: 0,
  servedWeight: 0,
  unservedWeight: 0,
  timings: 0,
  logTimes: 0,
};

/** However many requests clients cause, they gain the weight of one probe only this often in a half-life. */
const BATCHES_PER_HALF_LIFE = 60;

export function fade(tally: Tally, elapsedMs: number, halfLifeMs: number): Tally {
  const left = 0.5 ** (Math.max(0, elapsedMs) / halfLifeMs);
  const faded = { ...NO_RESULTS };
  for (const key of Object.keys(faded) as (keyof Tally)[]) faded[key] = tally[key] * left;
  return faded;
}

export function withRequest({ passed, failed, logTimes }: Batch, outcome: Outcome): Batch {
  if (!outcome.ok) return { passed, failed: failed + 1, logTimes };
  return { passed: passed + 1, failed, logTimes: logTimes + Math.log(Math.max(1, outcome.firstByteMs)) };
}

export function withProbe(tally: Tally, outcome: Outcome): Tally {
  const { passed, failed, logTimes } = withRequest(NO_REQUESTS, outcome);
  return {
    ...tally,
    probesPassed: tally.probesPassed + passed,
    probesFailed: tally.probesFailed + failed,
    timings: tally.timings + passed,
    logTimes: tally.logTimes + logTimes,
  };
}

/** A batch of clients' requests weighs by the time since the one before, and not by its size. */
export function withBatch(tally: Tally, batch: Batch, sinceLastMs: number, halfLifeMs: number): Tally {
  const { passed, failed, logTimes } = batch;
  const weight = Math.min(1, (Math.max(0, sinceLastMs) * BATCHES_PER_HALF_LIFE) / halfLifeMs);
  const each = weight / Math.max(1, passed + failed);
  return {
    ...tally,
    served: tally.served + passed,
    unserved: tally.unserved + failed,
    servedWeight: tally.servedWeight + each * passed,
    unservedWeight: tally.unservedWeight + each * failed,
    timings: tally.timings + each * passed,
    logTimes: tally.logTimes + each * logTimes,
  };
}
