import { type Claim, type LiveBounty, stakeOf } from "../../client/bounties.ts";
import { claimSlot, previewClaim } from "../../client/bounty-calls.ts";
import { requireFunds } from "../../client/requests.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { EPOCHS_PER_DAY, formatEpochs, formatFil } from "../../formats/units.ts";
import { type Hunt, ownHoldings } from "./context.ts";
import { fetchPiece, requireCarHeader } from "./fetch.ts";
import { bidFor, offerOf } from "./policy.ts";
import { ROUTES } from "./seal.ts";

/** Beyond the claims that are wanted, so that a few stalling seeds leave room for good ones. */
const SPARE_FETCHES = 8;
/** How long a provider that refused a deal is taken to go on refusing. */
const WARY_EPOCHS = 7 * EPOCHS_PER_DAY;

/** Starts on the open bounties that the policy admits: the untried first, and then the best paid. */
export function startClaims(hunt: Hunt): void {
  const { board, jobs, policy, provider, log } = hunt;
  if (!hasRoom(hunt)) return;
  const prefix = `${provider}/claim/`;
  const offers = board.bounties.flatMap((bounty) => {
    const rate = offerOf(policy, provider, bounty, board.epoch);
    return rate === undefined ? [] : [{ bounty, rate, key: `${prefix}${bounty.id}/` }];
  });
  offers.sort((a, b) => jobs.failuresOf(a.key) - jobs.failuresOf(b.key) || b.rate - a.rate);
  for (const { bounty, key } of offers) {
    if (jobs.running(prefix) >= policy.maxOpen + SPARE_FETCHES) return;
    const { id, revision, balance, committed, claims } = bounty;
    const mark = [revision, balance - committed, ...claims.map((claim) => `${claim.id} ${claim.state}`)].join();
    jobs.start({ key, goal: `claim bounty ${id}`, bountyIds: [id], mark, run: () => claimBounty(hunt, bounty) }, log);
  }
}

/** Nothing is staked until the piece is here and the provider has shown that it can take it. */
async function claimBounty(hunt: Hunt, bounty: LiveBounty): Promise<void> {
  await judge(hunt, bounty);
  await fetchPiece(hunt, bounty);
  await requireCarHeader(hunt, bounty);
  await hunt.inTurn(async () => {
    if (!hasRoom(hunt) || hunt.isPaused?.()) return;
    const claim = await claimSlot(hunt, await judge(hunt, bounty), bidFor(hunt.policy, hunt.provider, bounty));
    const term = formatEpochs(claim.termEnd - claim.payFrom);
    hunt.log.info(`Claimed bounty ${bounty.id} for ${term} at ${formatFil(claim.rate)} an epoch, as claim ${claim.id}`);
    // Before the next claim is measured against the limits.
    await hunt.board.reread([bounty.id]);
  });
}

/** The claim that the hunter would get, unless something speaks against making it. */
async function judge(hunt: Hunt, bounty: LiveBounty): Promise<Claim> {
  const { policy, provider } = hunt;
  const preview = await previewClaim(hunt, bounty, bidFor(policy, provider, bounty));
  const pay = preview.rate * BigInt(preview.termEnd - preview.payFrom);
  if (pay < policy.minPay) throw new HoldfastError("poor-pay", `Its term would pay only ${formatFil(pay)}.`);
  const atStake = ownHoldings(hunt).reduce((sum, { claim }) => sum + stakeOf(claim), stakeOf(preview));
  if (atStake > policy.maxBond) {
    throw new HoldfastError("over-bond", `With it ${formatFil(atStake)} would be at stake, which is over the limit.`);
  }
  const cost = await ROUTES[hunt.protocol].costOf(hunt, { bounty, claim: preview });
  await requireFunds(hunt.lotus, hunt.account, stakeOf(preview) + cost);
  return preview;
}

function hasRoom(hunt: Hunt): boolean {
  const { notes, board, policy } = hunt;
  if (hunt.isRefusing?.()) return false;
  if (notes.refusedAt > 0 && board.epoch < notes.refusedAt + WARY_EPOCHS) return false;
  const open = ownHoldings(hunt).filter(
    ({ bounty, claim }) => claim.state === "reserved" && bounty.phase !== "commissioned",
  );
  return open.length < policy.maxOpen;
}
