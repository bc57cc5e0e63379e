// Fetches what a URL job names, within the policy that its request will meet.
import { DEFAULT_SHARD_SIZE } from "../../formats/car/shards.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { Piece } from "../../formats/piece.ts";
import { holdPieces } from "../../store/content/holds.ts";
import { isDiskFull } from "../../store/disk-reserve.ts";
import { type Next, wake } from "../../store/tasks/schedule.ts";
import { type OracleContext, TASK } from "../context.ts";
import { freeRoomFor } from "../orders/free-tier.ts";
import { fetchLimit, judgePieces, overLimitRefusal, paidLimit, type Terms, termsRefusal } from "../orders/policy.ts";
import { TIME_TO_SERVE } from "../orders/records.ts";
import { afterPause } from "../pin/await-room.ts";
import type { Pinned } from "../pin/finish.ts";
import { abortUnless, retryPause, SHORTEST_PAUSE_MS } from "../pin/patience.ts";
import { isFinalForUrl, pinFromUrl } from "../pin/url.ts";
import { type Job, readJob, readWork, updateWork, type Work } from "./records.ts";

export const DOWNLOADS_AT_ONCE = 32;

/** So that neither one consumer nor all who pay nothing get every worker. */
const DOWNLOADS_PER_CONSUMER = 8;
const FREE_DOWNLOADS = 16;
const DONE: Next = { done: true };

/** Gives the stage that makes one attempt at a job's URL. */
export function createDownloading(context: OracleContext): (id: number, signal: AbortSignal) => Promise<Next> {
  const running = new Set<Terms>();
  const isFree = (terms: Terms): boolean => paidLimit(terms, context.settings) === 0;
  return async (id, signal) => {
    const [job, work] = await Promise.all([readJob(context.db, id), readWork(context.db, id)]);
    if (!work || !wantsDownload(job, work)) return DONE;
    const terms = termsOf(job, context.indexer.headEpoch());
    const own = [...running].filter(({ requester }) => requester === job.consumer);
    const isCrowded = isFree(terms) && [...running].filter(isFree).length >= FREE_DOWNLOADS;
    if (own.length >= DOWNLOADS_PER_CONSUMER || isCrowded) return { inMs: SHORTEST_PAUSE_MS };
    running.add(terms);
    return attempt(context, job, work, terms, signal).finally(() => running.delete(terms));
  };
}

function wantsDownload(job: Job | undefined, { digest, contentRoot, refusal }: Work): job is Job {
  const isOpen = job?.digest === digest && job.status === "pending" && job.requestId === 0;
  return isOpen && contentRoot === null && refusal === null;
}

/** Those of the request that `nameContent` would make. */
function termsOf({ consumer, escrow, replicas, duration }: Job, epoch: number): Terms {
  const rate = String(BigInt(escrow) / BigInt(replicas * duration));
  const defaults = { shardSize: DEFAULT_SHARD_SIZE, deadline: epoch + TIME_TO_SERVE, pieces: [] };
  return { requester: consumer, replicas, duration, rate, ...defaults };
}

async function attempt(context: OracleContext, job: Job, work: Work, terms: Terms, signal: AbortSignal): Promise<Next> {
  const { db, settings, log } = context;
  using wanted = abortUnless(async () => wantsDownload(await readJob(db, job.id), work));
  let outcome: Pinned | { refusal: string };
  try {
    outcome = await fetchWithinPolicy(context, job, terms, AbortSignal.any([signal, wanted.signal]));
  } catch (error) {
    signal.throwIfAborted();
    if (wanted.signal.aborted) return DONE;
    if (isDiskFull(error) && context.indexer.headEpoch() <= job.deadline) {
      await updateWork(db, work, { fetchBy: afterPause(context) });
      return { inMs: settings.retryDelayMs };
    }
    if (!(error instanceof HoldfastError)) log.warn({ err: error, job: job.id }, "A download failed");
    const isFinal = isFinalForUrl(error) || (error instanceof HoldfastError && error.code === "refused");
    const inMs = isFinal ? undefined : retryPause(work.fetchBy, settings.pinTimeoutMs);
    if (inMs !== undefined) return { inMs };
    // The reason goes on chain, which is no place for the node's own troubles.
    const isPublic = error instanceof HoldfastError && error.code !== "disk-full";
    outcome = { refusal: isPublic ? error.message : "The oracle could not keep the download." };
  }
  await db.transaction().execute(async (trx) => {
    if ("root" in outcome) await holdPieces(trx, outcome.pieces, outcome.root);
    await updateWork(trx, work, "root" in outcome ? { contentRoot: outcome.root.toString() } : outcome);
    await wake(trx, TASK.job, job.id);
  });
  return DONE;
}

async function fetchWithinPolicy(context: OracleContext, job: Job, terms: Terms, signal: AbortSignal): Promise<Pinned> {
  const { db, store, sources, settings, indexer } = context;
  const freeRoom = (): Promise<number> => freeRoomFor(db, context, terms);
  const refusal = termsRefusal(terms, settings, indexer.headEpoch());
  if (refusal) throw new HoldfastError("refused", refusal);
  const maxBytes = fetchLimit(terms, settings, await freeRoom());
  const overLimit = new HoldfastError("refused", overLimitRefusal(terms, settings, maxBytes));
  if (maxBytes === 0) throw overLimit;
  await context.disk.check();
  async function approve(pieces: Piece[]): Promise<void> {
    const verdict = judgePieces(terms, pieces, settings, await freeRoom());
    if ("refusal" in verdict) throw new HoldfastError("refused", verdict.refusal);
  }

  const { shardSize } = terms;
  try {
    return await pinFromUrl(store, sources, job.subject.toString(), { shardSize, maxBytes, approve, signal });
  } catch (error) {
    throw error instanceof HoldfastError && error.code === "too-large" ? overLimit : error;
  }
}
