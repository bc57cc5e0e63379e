import { setTimeout as delay } from "node:timers/promises";
import { isAddressEqual } from "viem";
import { latestEpoch } from "../../chain/lotus.ts";
import { readClaim } from "../../client/bounties.ts";
import { publishClaim } from "../../client/bounty-calls.ts";
import { type Holding, type Hunt, ownHoldings } from "./context.ts";
import { directRoute } from "./direct-deal.ts";
import { marketRoute } from "./market-deal.ts";
import { hasLapsed } from "./policy.ts";
import { publishDeadline, type Route, type Sealing } from "./route.ts";

export const ROUTES: Record<Hunt["protocol"], Route> = { mk12: marketRoute, mk20: directRoute };

/** The reservations whose deals are the hunter's to make: neither commissioned nor made from another wallet. */
export function ownReservations(hunt: Hunt): Holding[] {
  return ownHoldings(hunt).filter(
    ({ bounty, claim }) =>
      claim.state === "reserved" &&
      bounty.phase !== "commissioned" &&
      isAddressEqual(claim.claimant, hunt.account.address),
  );
}

export function startSealing(hunt: Hunt): void {
  for (const holding of ownReservations(hunt)) {
    const { id, bountyId } = holding.claim;
    if (hasLapsed(holding.claim, hunt.board.epoch)) continue;
    const job = { key: `${hunt.provider}/seal/${id}/`, goal: `seal claim ${id}`, bountyIds: [bountyId] };
    hunt.jobs.start({ ...job, run: () => sealClaim(hunt, holding) }, hunt.log);
  }
}

/** Takes a reservation to its binding. If the provider is slow to seal, it gives the epoch of the next look. */
async function sealClaim(hunt: Hunt, holding: Holding): Promise<number | void> {
  const { lotus, contracts, board, notes, settings, signal } = hunt;
  const { id } = holding.claim;
  const sealing: Sealing = { ...holding, epoch: 0 };
  const patientUntil = publishDeadline(hunt, holding);
  while (!hunt.isPaused?.()) {
    [sealing.claim, sealing.epoch] = await Promise.all([readClaim(contracts, id), latestEpoch(lotus)]);
    if (sealing.claim.state !== "reserved" || hasLapsed(sealing.claim, sealing.epoch)) return;
    // A deal that is under way goes on as it began, whatever the hunter has been told since.
    const { protocol } = notes.deals.findLast(({ claimId }) => claimId === id) ?? hunt;
    const progress = await ROUTES[protocol].advance(hunt, sealing);
    if (typeof progress === "object") {
      await notes.setRefusedAt(0);
      await hunt.inTurn(() => publishClaim(hunt, id, progress.replicaId));
      return hunt.log.info(`Bound replica ${progress.replicaId} to claim ${id}`);
    }
    if (progress === "moved") continue;
    if (sealing.publishBy === undefined && Date.now() > patientUntil) return sealing.epoch + settings.probeEpochs;
    do await delay(settings.pollMs, undefined, { signal });
    while (board.epoch <= sealing.epoch && Date.now() < (sealing.publishBy ?? patientUntil) && !hunt.isPaused?.());
  }
}
