import type { Logger } from "pino";
import { describeError } from "../../formats/errors.ts";
import type { Database } from "../database.ts";
import { withFence } from "../fence.ts";
import { RENEW_MS } from "../lease.ts";
import { keepRenewing, type Renewal } from "../renewal.ts";
import {
  type Claim,
  claimCheck,
  claimTask,
  releaseClaim,
  renewClaim,
  settleClaim,
  type TaskVersion,
} from "./claims.ts";
import type { Next } from "./schedule.ts";

export interface Stage {
  kind: string;
  /** How many subjects run at once in this process. */
  concurrency: number;
  /** Takes one step. It may be repeated after a crash, so it must be safe to repeat. */
  run(subject: number, signal: AbortSignal): Promise<Next>;
}

export interface RunContext {
  db: Database;
  log: Logger;
  stopping: AbortSignal;
}

const FIRST_RETRY_MS = 500;
const LONGEST_RETRY_MS = 300_000;

/** Claims a task, runs its stage and records what comes next. Does nothing if the task has moved on. */
export async function runTask({ db, log, stopping }: RunContext, stage: Stage, task: TaskVersion): Promise<void> {
  const claim = await claimTask(db, task);
  if (!claim) return;
  const { kind, subject } = claim;
  const lost = new AbortController();
  const signal = AbortSignal.any([stopping, lost.signal]);
  const renewal = keepClaim(db, claim, lost, log);
  try {
    signal.throwIfAborted();
    await settleClaim(db, claim, await withFence(claimCheck(db, claim), () => stage.run(subject, signal)));
  } catch (error) {
    if (signal.aborted) return await releaseClaim(db, claim);
    const inMs = retryDelay(claim.failures);
    log.warn({ err: error, kind, subject, failures: claim.failures + 1, retryInMs: inMs }, "A task failed");
    await settleClaim(db, claim, { inMs }, describeError(error));
  } finally {
    await renewal.stop();
  }
}

function keepClaim(db: Database, claim: Claim, lost: AbortController, log: Logger): Renewal {
  const { kind, subject } = claim;
  async function renew(): Promise<void> {
    if (!(await renewClaim(db, claim))) lost.abort(new Error("Another worker took over this task."));
  }
  return keepRenewing(RENEW_MS, renew, (error) =>
    log.warn({ kind, subject, reason: describeError(error) }, "Could not renew a claim"),
  );
}

/** Doubles each time, with some spread so that tasks which failed together do not return together. */
function retryDelay(earlierFailures: number): number {
  const longest = Math.min(FIRST_RETRY_MS * 2 ** earlierFailures, LONGEST_RETRY_MS);
  return Math.round(longest * (0.75 + Math.random() / 4));
}
