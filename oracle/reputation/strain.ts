// When a provider is avoided, and when it is back. Only probes count, since clients choose what else is asked for.
import type { ReputationTable } from "../../store/tables/reputation.ts";
import type { ReputationSettings } from "../settings.ts";

export type Strain = Pick<ReputationTable, "probedAt" | "strainMs" | "avoidedAt">;

/** `excused` is a failure that may well be the node's own. */
export type Verdict = "passed" | "failed" | "excused";

/** One that is failing is probed in every round. */
export const ROUNDS_PER_INTERVAL = 4;
/** So that neither a pause of the node nor a long interval lets a few probes decide. */
const FEWEST_FAILURES = 4;
/** Time spent passing makes up for half as much of failing. So one that fails over a third of the time is avoided too. */
const RECOVERY_RATE = 0.5;

export function strainAfter(
  { probedAt, strainMs, avoidedAt }: Strain,
  verdict: Verdict,
  now: Date,
  { probeIntervalMs, avoidAfterMs }: ReputationSettings,
): Strain {
  if (verdict === "excused") return { probedAt: now, strainMs, avoidedAt };
  const mostMs = Math.min(probeIntervalMs, avoidAfterMs / FEWEST_FAILURES);
  if (strainMs === null || probedAt === null) {
    // Nobody knows when it began to fail, so this stands for one round.
    const firstMs = Math.min(mostMs, probeIntervalMs / ROUNDS_PER_INTERVAL);
    return { probedAt: now, strainMs: verdict === "failed" ? firstMs : null, avoidedAt: null };
  }
  const stepMs = Math.min(mostMs, Math.max(0, now.getTime() - probedAt.getTime()));
  if (verdict === "passed") {
    const left = Math.min(strainMs, avoidAfterMs) - RECOVERY_RATE * stepMs;
    return left > 0 ? { probedAt: now, strainMs: left, avoidedAt } : { probedAt: now, strainMs: null, avoidedAt: null };
  }
  const isTooLong = avoidAfterMs > 0 && strainMs + stepMs >= avoidAfterMs;
  return {
    probedAt: now,
    strainMs: Math.min(strainMs + stepMs, avoidAfterMs),
    avoidedAt: avoidedAt ?? (isTooLong ? now : null),
  };
}
