import { addAbortListener } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import { describeFailure } from "../../../chain/errors.ts";
import type { ProviderContext } from "../context.ts";
import type { Deal, DealBook } from "../deals.ts";
import { headEpoch } from "../node.ts";
import { CURIO_SEALING_EPOCHS } from "../profiles.ts";
import { download } from "./download.ts";
import { DealFailure } from "./failure.ts";
import type { Sealer } from "./sealer.ts";
import { verifyPayload } from "./verify.ts";

const HEAD_POLL_MS = 200;
const STEP_ATTEMPTS = 5;

/** Takes a deal from wherever it stands to `sealed` or `failed`, or as far as it gets before the signal. Never throws. */
export async function runDeal(
  context: ProviderContext,
  sealer: Sealer,
  deal: Deal,
  signal: AbortSignal,
): Promise<void> {
  // An offline deal waits for its operator to import the data, and these providers have no operator.
  if (deal.params.offline) return;
  return runSteps(context, context.deals, deal, signal, () => step(context, sealer, deal, signal));
}

/** Takes a deal's next step until it is over. A step that fails is tried a few times before the deal fails. */
export async function runSteps<Params>(
  context: ProviderContext,
  book: DealBook<Params>,
  deal: Deal<Params>,
  signal: AbortSignal,
  takeStep: () => Promise<void>,
): Promise<void> {
  const log = context.log.child({ deal: deal.uuid });
  for (let failures = 0; !signal.aborted && !["sealed", "terminated", "failed"].includes(deal.stage);) {
    try {
      await takeStep();
      failures = 0;
      log.info({ stage: deal.stage, dealId: deal.dealId, reason: deal.error }, "A deal moved on");
    } catch (error) {
      if (signal.aborted) return;
      const reason = describeFailure(error);
      if (error instanceof DealFailure || ++failures === STEP_ATTEMPTS) {
        log.warn({ stage: deal.stage, reason }, "A deal failed");
        const noted = book.update(deal, { stage: "failed", error: reason });
        return noted.catch((err: unknown) => log.error({ err }, "Could not record a deal's failure"));
      }
      await delay(context.settings.retryDelayMs * failures, undefined, { signal }).catch(() => undefined);
    }
  }
}

async function step(context: ProviderContext, sealer: Sealer, deal: Deal, signal: AbortSignal): Promise<void> {
  const { settings, deals, lotus } = context;
  const { startEpoch } = deal.params.proposal.proposal;
  switch (deal.stage) {
    case "accepted":
      await download(context, deal, signal);
      await verifyPayload(deal, settings.kind, signal);
      return deals.update(deal, { stage: "transferred" });
    case "transferred":
      // Boost has checked its own figure at acceptance.
      requireTime(startEpoch, await headEpoch(lotus), settings.kind === "curio" ? CURIO_SEALING_EPOCHS : 0);
      return unlessAborted(sealer.publish(deal), signal);
    case "publishing":
      return unlessAborted(sealer.publish(deal), signal);
    default:
      await untilSealed(context, deal, signal);
      return unlessAborted(sealer.prove(deal), signal).catch(async (error: unknown) => {
        if (!signal.aborted) requireTime(startEpoch, await headEpoch(lotus), 0);
        throw error;
      });
  }
}

/** Waits out the epochs that sealing takes. */
export async function untilSealed(context: ProviderContext, deal: Deal<unknown>, signal: AbortSignal): Promise<void> {
  const provenAt = (deal.publishedEpoch ?? 0) + context.settings.sealingEpochs;
  while ((await headEpoch(context.lotus)) < provenAt) await delay(HEAD_POLL_MS, undefined, { signal });
}

export function requireTime(startEpoch: number, head: number, epochsNeeded: number): void {
  if (head + epochsNeeded <= startEpoch) return;
  const rule = `deal proposal must be proven on chain by deal proposal start epoch ${startEpoch}`;
  throw new DealFailure(`${rule}, but it has expired: current chain height: ${head}`);
}

/** A message cannot be called back, but stopping need not wait for it to be mined. */
export function unlessAborted(message: Promise<void>, signal: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    const listener = addAbortListener(signal, () => reject(signal.reason as Error));
    void message.then(resolve, reject).finally(() => listener[Symbol.dispose]());
  });
}
