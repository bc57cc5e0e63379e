// Keeps bound claims proven and paid, and closes the claims that are over.
import { CLAIM_STATES, enumName } from "../../chain/contracts.ts";
import type { Claim } from "../../client/bounties.ts";
import { changeBounty, checkReplicas, reviewClaim, withdrawAll } from "../../client/bounty-calls.ts";
import { MIN_DEAL_EPOCHS } from "../../formats/deals/policy.ts";
import { EPOCHS_PER_DAY, formatFil } from "../../formats/units.ts";
import type { Board, Standing } from "./board.ts";
import { type Holding, holdingsOn, type Hunt, ownHoldings } from "./context.ts";
import { hasLapsed, suits } from "./policy.ts";

const SETTLE_EVERY = 30 * EPOCHS_PER_DAY;

/** Anyone can commission a claim in a provider's name, so such a claim gets gas only once it is bound and pays. */
function tended(hunt: Hunt): Holding[] {
  return ownHoldings(hunt).filter(
    ({ bounty, claim }) =>
      bounty.phase !== "commissioned" ||
      (claim.state === "bound" && claim.rate * BigInt(MIN_DEAL_EPOCHS) >= hunt.policy.minPay),
  );
}

/** One check of all the provider's records that are due, with those that soon would be. */
export async function startChecks(hunt: Hunt): Promise<void> {
  const { board, jobs, provider, log } = hunt;
  const records = await Promise.all(
    tended(hunt)
      .filter(({ claim }) => claim.state === "bound" && board.epoch < claim.termEnd)
      .map(async ({ claim }) => ({ claim, ...(await board.standingOf(claim)) })),
  );
  // A check of a faulty sector credits nothing, and forfeits the time that a later one could credit.
  const active = records.filter(({ state }) => state === "active");
  if (!active.some((record) => isDue(board, record))) return;
  const batch = active.filter(
    (record) => isDue(board, record) || board.epoch >= record.checkedAt + board.proofPeriod / 2,
  );

  async function run(): Promise<void> {
    const { read } = hunt.contracts.replicas;
    await hunt.inTurn(async () => {
      const checks = [];
      for (const [id, { checkedAt, location }] of new Map(batch.map((each) => [each.claim.replicaId, each]))) {
        // Anyone's check counts, so one that came meanwhile saves this one.
        const replicaId = BigInt(id);
        if (Number((await read.getReplica([replicaId])).checkedAt) === checkedAt) checks.push({ replicaId, location });
      }
      await checkReplicas(hunt, checks);
      if (checks.length > 0) log.info(`Proved replicas ${checks.map(({ replicaId }) => replicaId).join(", ")}`);
    });
  }
  const bountyIds = batch.map(({ claim }) => claim.bountyId);
  jobs.start({ key: `${provider}/check`, goal: "prove the replicas", bountyIds, run }, log);
}

/** A check credits one proof period at most, so it is sent while the next look could not yet be too late. */
function isDue({ epoch, proofPeriod, stride }: Board, { checkedAt, endEpoch }: Standing): boolean {
  const margin = Math.min(proofPeriod / 10 + stride, proofPeriod / 2);
  const lastChance = endEpoch - margin;
  return epoch >= checkedAt + proofPeriod - margin || (epoch >= lastChance && checkedAt < lastChance);
}

/** Closes the provider's own claims when they are over, and those of others that keep a wanted slot shut. */
export async function startClosings(hunt: Hunt): Promise<void> {
  const { board, jobs, policy, provider, log } = hunt;
  const inTheWay = holdingsOn(board).filter(
    ({ bounty, claim }) => claim.provider !== provider && suits(policy, provider, bounty),
  );
  await Promise.all(
    [...tended(hunt), ...inTheWay].map(async ({ claim }) => {
      if (!(await mayBeOver(hunt, claim))) return;
      // The key names no provider, so hunters in one process send it once.
      const job = { key: `close/${claim.id}`, goal: `close claim ${claim.id}`, bountyIds: [claim.bountyId] };
      jobs.start({ ...job, run: () => close(hunt, claim) }, log);
    }),
  );
}

async function mayBeOver({ board, provider }: Hunt, claim: Claim): Promise<boolean> {
  const isOwn = claim.provider === provider;
  // Another's lapsed reservation is no obstacle: a new claim closes it.
  if (claim.state === "reserved") return isOwn && hasLapsed(claim, board.epoch);
  const { state } = await board.standingOf(claim);
  if (state === "ended" || board.epoch > claim.termEnd + board.proofPeriod) return true;
  // The provider's own faulty sector may yet recover, and save the bond.
  return isOwn ? state === "active" && board.epoch >= claim.termEnd : state === "faulty";
}

/** Sends nothing unless the contract would close the claim. */
function close(hunt: Hunt, claim: Claim): Promise<number | void> {
  const { lotus, contracts, board, account, settings, log } = hunt;
  const { abi, address, read } = contracts.bounties;
  const id = BigInt(claim.id);
  return hunt.inTurn(async () => {
    if (enumName(CLAIM_STATES, (await read.getClaim([id])).state) !== claim.state) return;
    const location = claim.state === "bound" ? (await board.standingOf(claim)).location : "0x";
    const call = { abi, address, account: account.address, functionName: "clearSlot", args: [id, location] } as const;
    const { result } = await lotus.simulateContract(call);
    if (enumName(CLAIM_STATES, result) === claim.state) return board.epoch + settings.probeEpochs;
    const { state } = await reviewClaim(hunt, claim);
    log.info(`Claim ${claim.id} on bounty ${claim.bountyId} is ${state}`);
  });
}

/** Turns proven time into earnings, once a month's worth has gathered. */
export async function startSettlements(hunt: Hunt): Promise<void> {
  const { board, jobs, log } = hunt;
  for (const holding of tended(hunt)) {
    const { id, state, rate, payFrom, termEnd, paidEpochs, bountyId } = holding.claim;
    if (state !== "bound" || rate === 0n || board.epoch >= termEnd) continue;
    const { checkedAt } = await board.standingOf(holding.claim);
    if (checkedAt - payFrom - paidEpochs < SETTLE_EVERY) continue;
    const job = { key: `settle/${id}`, goal: `settle claim ${id}`, bountyIds: [bountyId], mark: String(checkedAt) };
    jobs.start({ ...job, run: () => settle(hunt, holding) }, log);
  }
}

async function settle(hunt: Hunt, { claim }: Holding): Promise<number> {
  const { bounties, replicas } = hunt.contracts;
  await hunt.inTurn(async () => {
    const { replicaId, payFrom, termEnd, paidEpochs } = await bounties.read.getClaim([BigInt(claim.id)]);
    const proven = await replicas.read.provenBetween([replicaId, payFrom, termEnd]);
    if (proven - paidEpochs >= SETTLE_EVERY) await changeBounty(hunt, claim.bountyId, "settle");
  });
  // Only another check can change the answer, and that changes the job's mark.
  return claim.termEnd;
}

/** Gives false if nothing is owed. */
export async function startWithdrawal(hunt: Hunt): Promise<boolean> {
  const { contracts, jobs, provider, account, log } = hunt;
  const { read } = contracts.bounties;
  const owed = await Promise.all([read.bondsOf([account.address]), read.earningsOf([BigInt(provider)])]);
  if (owed.every((amount) => amount === 0n)) return false;
  async function run(): Promise<void> {
    const { bonds, earnings } = await hunt.inTurn(() => withdrawAll(hunt, provider));
    log.info(`Withdrew ${formatFil(earnings)} of earnings and ${formatFil(bonds)} of bonds`);
  }
  jobs.start({ key: `${provider}/withdraw`, goal: "withdraw", bountyIds: [], run }, log);
  return true;
}
