import { describeFailure } from "../../chain/errors.ts";
import { storableText } from "../../indexer/events.ts";
import type { Stage } from "../../store/tasks/runner.ts";
import type { Next } from "../../store/tasks/schedule.ts";
import type { OracleContext } from "../context.ts";
import { abortUnless } from "../pin/patience.ts";
import { checkFiles } from "./files.ts";
import { mendContents } from "./mend.ts";
import { checkPieces } from "./pieces.ts";
import { type CheckRow, checkTask, type Progress, readCheck, saveProgress } from "./records.ts";
import { checkStrays } from "./strays.ts";

type Step = (context: OracleContext, check: CheckRow, signal: AbortSignal) => Promise<Progress>;

const STEPS: Record<CheckRow["phase"], Step> = {
  files: checkFiles,
  strays: checkStrays,
  pieces: checkPieces,
  mending: mendContents,
};
/** Hours of work should outlast a restart of the store or the database. */
const ATTEMPTS = 4;
const LONGEST_PAUSE_MS = 10_000;

export function checkStage(context: OracleContext): Stage {
  return { kind: checkTask(context.node.site), concurrency: 1, run: (id, signal) => advanceCheck(context, id, signal) };
}

/** Takes a check one page further. Whichever node of the site is free takes the next. */
async function advanceCheck(context: OracleContext, id: number, stop: AbortSignal): Promise<Next> {
  const { db, settings, log } = context;
  const check = await readCheck(db, id);
  if (check?.state !== "running") return { done: true };
  using wanted = abortUnless(async () => (await readCheck(db, id))?.state === "running");
  try {
    const progress = await STEPS[check.phase](context, check, AbortSignal.any([stop, wanted.signal]));
    await saveProgress(db, id, { ...progress, failures: 0, error: null });
    return { inMs: 0 };
  } catch (cause) {
    stop.throwIfAborted();
    if (wanted.signal.aborted) return { done: true };
    const [error, failures] = [storableText(describeFailure(cause)), check.failures + 1];
    const isFinal = failures >= ATTEMPTS;
    log.warn({ check: id, phase: check.phase, reason: error }, "A step of a check failed");
    await saveProgress(db, id, { error, failures, ...(isFinal && { state: "failed", endedAt: new Date() }) });
    return isFinal ? { done: true } : { inMs: Math.min(settings.retryDelayMs, LONGEST_PAUSE_MS) };
  }
}
