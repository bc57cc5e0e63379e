import { CID } from "multiformats/cid";
import { describeFailure } from "../../chain/errors.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { Next } from "../../store/tasks/schedule.ts";
import type { OracleContext } from "../context.ts";
import { abortUnless } from "../pin/patience.ts";
import { freeDisk, offloadContent } from "./offload.ts";
import { type Offload, readOffload, updateOffload } from "./records.ts";
import { isAway } from "./requests.ts";

/** The pause after a failure doubles this many times, since each attempt may cost providers a download. */
const MOST_DOUBLINGS = 7;

/** The stage for an offload that the operator has asked for. */
export async function offloadOnRequest(context: OracleContext, id: number, signal: AbortSignal): Promise<Next> {
  const { db } = context;
  const offload = await readOffload(db, id);
  if (offload?.work !== "offloading") return { done: true };
  // It is away already if it is asked for twice, or if the node died before the disk was freed.
  if ((await isAway(db, offload, CID.parse(offload.cid))) || (await tryOffload(context, offload, signal))) {
    await freeDisk(context, signal);
    await updateOffload(db, offload, { work: null, reason: null });
  }
  return { done: true };
}

/** Says whether the content was offloaded. If it was not, its record has the reason. */
export async function tryOffload(context: OracleContext, offload: Offload, signal: AbortSignal): Promise<boolean> {
  const { db, settings, log } = context;
  using wanted = abortUnless(async () => (await readOffload(db, offload.id))?.work === offload.work);
  try {
    await offloadContent(context, offload, AbortSignal.any([signal, wanted.signal]));
    return true;
  } catch (error) {
    signal.throwIfAborted();
    if (wanted.signal.aborted) return false;
    const isKnown = error instanceof HoldfastError;
    const reason = isKnown ? error.message : `${offload.cid} could not be checked: ${describeFailure(error)}`;
    log[isKnown ? "info" : "warn"]({ content: offload.cid, reason }, "Did not offload content");
    const pause = settings.retryDelayMs * 2 ** Math.min(offload.failures, MOST_DOUBLINGS);
    const failure = { reason: reason.replaceAll("\0", ""), failures: offload.failures + 1 };
    await updateOffload(db, offload, { work: null, ...failure, retryAt: new Date(Date.now() + pause) });
    return false;
  }
}
