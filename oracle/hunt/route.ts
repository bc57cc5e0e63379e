import { MAX_DEAL_EPOCHS, MIN_DEAL_EPOCHS } from "../../formats/deals/policy.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { Holding, Hunt } from "./context.ts";

/** Where a claim's deal stands: sealed and recorded, waiting for the provider, or ready for its next step. */
export type Progress = { replicaId: number } | "waiting" | "moved";

/** One run of attempts at a claim's deal. */
export interface Sealing extends Holding {
  epoch: number;
  /** When the provider must have published the offer that it accepted in this run. */
  publishBy?: number;
}

/** A way to get a piece into a sector of the hunter's own provider. */
export interface Route {
  /** What the deal would take from the wallet. Throws if the provider is away or would not take it. */
  costOf(hunt: Hunt, holding: Holding): Promise<bigint>;
  /** Makes one step. It goes by the chain and the notes alone, so a crash may come between any two. */
  advance(hunt: Hunt, sealing: Sealing): Promise<Progress>;
}

/** The slowest download that a provider is given time for: 1 MiB a second. */
const BYTES_PER_MS = 1024;

/** A deal outlasts the term by a proof period if it can, since only a living sector can prove the term's last days. */
export function dealEpochs(hunt: Hunt, { claim }: Holding, epoch: number): { startEpoch: number; endEpoch: number } {
  const startEpoch = epoch + hunt.settings.startDelay;
  const wanted = Math.min(claim.termEnd + hunt.board.proofPeriod, epoch + MAX_DEAL_EPOCHS);
  return { startEpoch, endEpoch: Math.max(wanted, claim.termEnd, startEpoch + MIN_DEAL_EPOCHS) };
}

export function publishDeadline({ settings }: Hunt, { bounty }: Holding): number {
  return Date.now() + settings.publishTimeoutMs + bounty.piece.size / BYTES_PER_MS;
}

/** Also keeps the hunter from new claims for a while. */
export async function refused({ notes }: Hunt, { epoch }: Sealing, reason: string): Promise<never> {
  await notes.setRefusedAt(epoch);
  throw new HoldfastError("deal-refused", reason);
}
