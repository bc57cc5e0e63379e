// What people are told about a provider's standing.
import type { ProviderStatus } from "../../client/schemas.ts";
import { faultsOf, firstByteMsOf } from "./score.ts";
import type { Standing } from "./standings.ts";

type Described = Pick<ProviderStatus, "tier" | "score" | "scoreParts" | "avoided" | "lastFailure">;

export function describeStanding(standing: Standing): Described {
  const { tier, score, parts, tally, deals, isAvoided, failedAt, failure } = standing;
  const firstByteMs = firstByteMsOf(tally);
  const { probesPassed, probesFailed, served, unserved } = tally;
  const { accepted, refused, active, terminated } = deals;
  return {
    tier,
    score,
    scoreParts: {
      retrieval: rounded({ score: parts.retrieval, probesPassed, probesFailed, served, unserved }),
      firstByte: {
        ...rounded({ score: parts.firstByte, samples: tally.timings }),
        ms: firstByteMs === null ? null : Math.round(firstByteMs),
      },
      acceptance: rounded({ score: parts.acceptance, accepted, refused }),
      faults: rounded({ score: parts.faults, active, faulted: faultsOf(deals), terminated }),
    },
    avoided: isAvoided,
    lastFailure: failedAt && { at: failedAt.toISOString(), reason: failure ?? "" },
  };
}

function rounded<Name extends string>(figures: Record<Name, number>): Record<Name, number> {
  const entries = Object.entries<number>(figures).map(([name, figure]) => [name, Number(figure.toFixed(2))]);
  return Object.fromEntries(entries) as Record<Name, number>;
}
