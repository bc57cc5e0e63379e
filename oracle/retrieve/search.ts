// What the searches among the node's own replicas and among strangers share.
import type { Logger } from "pino";
import type { Block } from "../../formats/dag/block.ts";
import { describeError } from "../../formats/errors.ts";
import type { BlockCache } from "../../store/block-cache/cache.ts";
import type { Database } from "../../store/database.ts";
import type { Reputation } from "../reputation/reputation.ts";
import type { RetrievalSettings } from "../settings.ts";
import { AttemptFailure, type FailureStage } from "./attempt.ts";
import { nameOf, type ProviderDirectory, type Remote } from "./directory.ts";
import type { RetrievalMetrics } from "./metrics.ts";
import type { Pace } from "./race.ts";
import type { Transfers } from "./transfers.ts";
import type { Want } from "./wants.ts";

export interface SearchContext {
  db: Database;
  cache: BlockCache;
  directory: ProviderDirectory;
  transfers: Transfers;
  reputation: Reputation;
  metrics: RetrievalMetrics;
  settings: RetrievalSettings;
  log: Logger;
}

/** The part of its timeout after which a provider that is behind is joined by the next. */
const LAG_SHARE = 0.2;

/** In place of messages that name an address. */
const TOLD: Partial<Record<FailureStage, string>> = {
  locate: "It could not be reached.",
  connect: "It could not be reached.",
  transfer: "It stalled or broke off.",
};

export function paceOf({ settings, transfers }: SearchContext): Pace {
  return { lagMs: Math.max(1, settings.providerTimeoutMs * LAG_SHARE), isCrowded: () => transfers.isCrowded };
}

/** The cache has the block by the time that the want is gone, so that nobody fetches it a second time. */
export function pass({ cache }: SearchContext, want: Want, block: Block): void {
  cache.put(block);
  want.deliver(block.bytes);
}

/** Any client may be told this, so it holds no address, and nothing of the node's own failures. */
export function problemOf({ log }: SearchContext, remote: Remote, error: unknown): string {
  const provider = nameOf(remote);
  if (!(error instanceof AttemptFailure)) {
    log.warn({ provider, reason: describeError(error) }, "Could not ask a provider");
    return `${provider}: The node could not ask it.`;
  }
  log.debug({ provider, stage: error.stage, reason: error.message }, "A retrieval failed");
  return `${provider}: ${TOLD[error.stage] ?? error.message}`;
}
