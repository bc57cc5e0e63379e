import type { Logger } from "pino";
import type { Database } from "../../store/database.ts";
import type { Outcome } from "../retrieve/attempt.ts";
import type { OracleSettings } from "../settings.ts";

export interface Reputation extends AsyncDisposable {
  /** Notes a retrieval from a provider that owed it. It is called for every request, and neither waits nor throws. */
  record(provider: number, outcome: Outcome): void;
  /** All of the providers, the best first. */
  rank(providers: number[]): Promise<number[]>;
  /** The providers that keep failing. Their copies are not to be relied on. */
  avoided(): Promise<Set<number>>;
}

export function openReputation(_db: Database, _settings: OracleSettings, _log: Logger): Reputation {
  return {
    record: () => undefined,
    rank: (providers) => Promise.resolve(providers),
    avoided: () => Promise.resolve(new Set()),
    [Symbol.asyncDispose]: () => Promise.resolve(),
  };
}
