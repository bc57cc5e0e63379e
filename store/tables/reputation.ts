import type { Generated } from "kysely";

/** Sums over a provider's retrievals, which all fade at one rate. */
export interface Tally {
  probesPassed: number;
  probesFailed: number;
  /** Requests made for clients. */
  served: number;
  unserved: number;
  /** What those weigh in the score, in probes. */
  servedWeight: number;
  unservedWeight: number;
  /** The weight of the times to first byte, and the weighted sum of their logarithms. */
  timings: number;
  logTimes: number;
}

/** It has no reference to `providers`, since a node also retrieves from holders that it never surveyed. */
export interface ReputationTable {
  provider: number;
  /** As of `talliedAt`. */
  tally: Tally | null;
  talliedAt: Date | null;
  /** When requests for clients were last added to the tally. */
  servedAt: Date | null;
  probedAt: Date | null;
  /** The time for which it has failed probes and not made up for it. Null while it has nothing to make up for. */
  strainMs: number | null;
  avoidedAt: Date | null;
  /** Its last failed probe or retrieval. */
  failedAt: Date | null;
  failure: string | null;
}

export type DealResultKind = "accepted" | "refused" | "faulted" | "terminated";

/** Written by a trigger on `deals`. A deal is accepted once it is sealed, and only its latest fault is kept. */
export interface DealResultTable {
  dealRow: number;
  kind: DealResultKind;
  provider: number;
  at: Generated<Date>;
}

export interface ReputationTables {
  reputations: ReputationTable;
  dealResults: DealResultTable;
}
