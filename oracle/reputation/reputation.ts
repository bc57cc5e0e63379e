// What retrieval tells of providers, and asks about them.
import { LRUCache } from "lru-cache";
import type { Logger } from "pino";
import { describeError } from "../../formats/errors.ts";
import type { Database } from "../../store/database.ts";
import type { Outcome } from "../retrieve/attempt.ts";
import type { ReputationSettings } from "../settings.ts";
import type { Placing } from "./order.ts";
import { recordBatch } from "./records.ts";
import { readAvoided, readStandings } from "./standings.ts";
import { type Batch, NO_REQUESTS, withRequest } from "./tally.ts";

export interface Reputation extends AsyncDisposable {
  /** Notes a retrieval from a provider that owed it. It is called for every request, and neither waits nor throws. */
  record(provider: number, outcome: Outcome): void;
  /** All of the providers, the best first, as they stood up to a few seconds ago. */
  rank(providers: number[]): Promise<number[]>;
  /** The providers that keep failing. Their copies are not to be relied on. */
  avoided(): Promise<Set<number>>;
}

const WRITE_AFTER_MS = 1000;
/** Kept by the list that was asked about, since few lists of holders are in use at a time. */
const RANKINGS = { max: 1000, ttl: 3000 };

export function openReputation(
  db: Database,
  settings: ReputationSettings & { site?: string },
  log: Logger,
): Reputation {
  const rankings = new LRUCache<string, Placing[], number[]>({
    ...RANKINGS,
    ignoreFetchAbort: true,
    fetchMethod: (_key, _stale, { context: providers }) => readStandings(db, providers, settings, settings.site),
  });
  let unwritten = new Map<number, { batch: Batch; failure?: string }>();
  let timer: NodeJS.Timeout | undefined;
  let writing = Promise.resolve();
  let isClosed = false;

  async function write(): Promise<void> {
    const batches = unwritten;
    unwritten = new Map();
    timer = undefined;
    try {
      for (const [provider, results] of batches) await recordBatch(db, provider, results, settings);
    } catch (error) {
      log.warn({ reason: describeError(error) }, "Could not note how retrievals went");
    }
  }

  return {
    record(provider, outcome) {
      if (isClosed) return;
      const { batch = NO_REQUESTS, failure } = unwritten.get(provider) ?? {};
      unwritten.set(provider, { batch: withRequest(batch, outcome), failure: outcome.ok ? failure : outcome.reason });
      timer ??= setTimeout(() => void (writing = writing.then(write)), WRITE_AFTER_MS).unref();
    },
    async rank(providers) {
      if (providers.length < 2) return providers;
      const placings = await rankings.forceFetch(providers.toSorted().join(), { context: providers });
      return placings.map(({ id }) => id);
    },
    avoided: () => readAvoided(db),
    async [Symbol.asyncDispose]() {
      isClosed = true;
      clearTimeout(timer);
      await writing.then(write);
    },
  };
}
