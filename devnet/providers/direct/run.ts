import { EPOCHS_PER_DAY } from "../../../formats/units.ts";
import type { ProviderContext } from "../context.ts";
import { actorExists, headEpoch } from "../node.ts";
import { DealFailure } from "../pipeline/failure.ts";
import { requireTime, runSteps, unlessAborted, untilSealed } from "../pipeline/run.ts";
import type { Sealer } from "../pipeline/sealer.ts";
import { CURIO_SEALING_EPOCHS } from "../profiles.ts";
import { obtainPayload } from "./assemble.ts";
import { type DirectDeal, subPiecesOf } from "./proposal.ts";

const DEFAULT_START_DELAY = 2 * EPOCHS_PER_DAY;

/** Takes a direct deal to `sealed` or `failed`, as `runDeal` does a market deal. */
export async function runDirectDeal(
  context: ProviderContext,
  sealer: Sealer,
  deal: DirectDeal,
  signal: AbortSignal,
): Promise<void> {
  const { data } = deal.params;
  // Offline data waits for an operator to import it.
  if ([data, ...subPiecesOf(data)].some((source) => source.source_offline)) return;
  return runSteps(context, context.directDeals, deal, signal, () => step(context, sealer, deal, signal));
}

async function step(context: ProviderContext, sealer: Sealer, deal: DirectDeal, signal: AbortSignal): Promise<void> {
  const { directDeals, lotus } = context;
  const { client, ddo } = deal.params;
  if (deal.stage === "accepted") {
    await obtainPayload(context, deal, signal);
    return directDeals.update(deal, { stage: "transferred" });
  }
  if (deal.stage === "transferred") {
    // Real Curio looks the client up again and again, and the deal stalls.
    if (!(await actorExists(lotus, client))) throw new DealFailure("failed to lookup client id: actor not found");
    requireTime(ddo.start_epoch ?? Infinity, await headEpoch(lotus), CURIO_SEALING_EPOCHS);
    return unlessAborted(sealer.precommitDirect(deal), signal);
  }

  const start = ddo.start_epoch ?? (deal.publishedEpoch ?? 0) + DEFAULT_START_DELAY;
  await untilSealed(context, deal, signal);
  // The chain knows no start epoch for a direct piece, so a late sector is proven all the same.
  return unlessAborted(sealer.proveDirect(deal, start + ddo.duration), signal);
}
