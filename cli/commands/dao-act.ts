import type { Address } from "viem";
import { latestEpoch } from "../../chain/lotus.ts";
import { type Proposal, readCuratedCid, readProposal } from "../../client/dao.ts";
import * as calls from "../../client/dao-calls.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { formatFil } from "../../formats/units.ts";
import type { Invocation } from "../invocation.ts";
import { type DaoFlags, type DaoSession, daoSigner, openDao } from "./dao-session.ts";
import { amountIn, showProposal, waitingAdvice } from "./dao-show.ts";

/** The refusals of a reward that only mean "not now". */
const NO_REWARD = new Set(["no-reward-due", "not-stored-yet", "treasury-too-small"]);

export async function vote(invocation: Invocation, id: number, upvote: boolean, flags: DaoFlags): Promise<void> {
  const session = await openDao(invocation, flags);
  await calls.vote(await daoSigner(session, invocation), id, upvote);
  await showProposal(invocation, session, id);
}

export async function execute(invocation: Invocation, id: number, flags: DaoFlags): Promise<void> {
  const session = await openDao(invocation, flags);
  const { cid, amount, kind } = await closedProposal(session, id);
  const isUnfunded = kind === "add-cid" && (await readCuratedCid(session.contract, cid))?.unfunded === id;
  const { treasury } = session.dao;
  if (isUnfunded && treasury < amount) {
    const message = `Proposal ${id} costs ${formatFil(amount)} and the treasury has ${formatFil(treasury)}`;
    throw new HoldfastError("treasury-too-small", `${message}; add to it with ${session.hint("fund FIL")}.`);
  }
  await calls.advanceProposal(await daoSigner(session, invocation), id, isUnfunded ? "fund" : "execute");
  await showProposal(invocation, await openDao(invocation, flags, session), id);
}

export async function fund(invocation: Invocation, amount: bigint, flags: DaoFlags): Promise<void> {
  if (amount === 0n) throw new HoldfastError("invalid-argument", "The amount must be more than zero.");
  const session = await openDao(invocation, flags);
  await calls.fundTreasury(await daoSigner(session, invocation), amount);
  const { address, treasury } = (await openDao(invocation, flags, session)).dao;
  invocation.terminal.result({ address, amount: String(amount), treasury: String(treasury) }, [
    `Gave ${formatFil(amount)}; the treasury has ${formatFil(treasury)}.`,
    `A proposal that was executed while it was short is paid for by running ${session.hint("execute ID")} again.`,
  ]);
}

export async function settle(invocation: Invocation, id: number, flags: DaoFlags): Promise<void> {
  const session = await openDao(invocation, flags);
  const signer = await daoSigner(session, invocation);
  const { deposit, state, storageId, proposer, kind } = await closedProposal(session, id);
  const forfeited = deposit > 0n && state === "rejected";
  const lines: string[] = [];
  if (deposit > 0n) {
    await calls.advanceProposal(signer, id, "releaseDeposit");
    lines.push(`The deposit of ${formatFil(deposit)} goes to ${forfeited ? "the treasury" : proposer}.`);
  }
  const reclaimed = storageId === 0 ? 0n : await calls.previewReclaim(signer, id);
  if (reclaimed > 0n) {
    await calls.advanceProposal(signer, id, "reclaim");
    lines.push(`${formatFil(reclaimed)} came back to the treasury.`);
  }
  const refusal = kind === "add-cid" ? await releaseReward(signer, id) : "";
  const rewarded = refusal === undefined;
  lines.push(refusal ?? `The reward goes to ${proposer}.`);
  if (rewarded || (deposit > 0n && !forfeited))
    lines.push(`The proposer takes its due with ${session.hint("collect")}.`);
  const said = lines.filter((line) => line !== "");
  invocation.terminal.result(
    { id, deposit: String(deposit), forfeited, reclaimed: String(reclaimed), rewarded },
    said.length > 0 ? said : [`Nothing is due for proposal ${id}.`],
  );
}

export async function collect(
  invocation: Invocation,
  flags: DaoFlags & { erc20?: Address; for?: Address },
): Promise<void> {
  const signer = await daoSigner(await openDao(invocation, flags), invocation);
  const { erc20: token = null, for: account = signer.account.address } = flags;
  const amount = String(await calls.collect(signer, flags.erc20, account));
  invocation.terminal.result({ account, token, amount }, [`Sent ${amountIn(token, amount)} to ${account}.`]);
}

async function closedProposal(session: DaoSession, id: number): Promise<Proposal> {
  const proposal = await readProposal(session.contract, id);
  if (proposal.state !== "voting") return proposal;
  throw new HoldfastError("still-voting", waitingAdvice(session, proposal, await latestEpoch(session.lotus)));
}

/** Gives the reason if it cannot be released. */
async function releaseReward(signer: calls.DaoSigner, id: number): Promise<string | undefined> {
  try {
    await calls.advanceProposal(signer, id, "releaseReward");
    return undefined;
  } catch (error) {
    if (error instanceof HoldfastError && NO_REWARD.has(error.code)) return error.message;
    throw error;
  }
}
