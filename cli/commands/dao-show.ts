// All from the chain, so that any DAO can be shown and a change shows at once.
import pLimit from "p-limit";
import { isAddressEqual } from "viem";
import { latestEpoch } from "../../chain/lotus.ts";
import { type Proposal, readCuratedCid, readProposal } from "../../client/dao.ts";
import type { DaoTermsStatus, ProposalStatus } from "../../client/dao-schemas.ts";
import { describeDao, describeProposal } from "../../client/dao-status.ts";
import { formatBytes, formatEpochs } from "../../formats/units.ts";
import type { Invocation } from "../invocation.ts";
import { isLocal } from "../session.ts";
import { counted, table } from "../terminal.ts";
import { fil } from "./bounty-show.ts";
import { type DaoFlags, type DaoSession, openDao } from "./dao-session.ts";

const PARALLEL_READS = 4;

export async function list(invocation: Invocation, flags: DaoFlags & { limit: number; offset: number }): Promise<void> {
  const { dao, contract } = await openDao(invocation, flags);
  const { proposalCount: total } = dao;
  const newest = Math.max(total - flags.offset, 0);
  const ids = Array.from({ length: Math.min(flags.limit, newest) }, (_, index) => newest - index);
  const proposals = await pLimit(PARALLEL_READS).map(ids, async (id) =>
    describeProposal(await readProposal(contract, id)),
  );
  const rows = proposals.map((each) => [String(each.id), each.state, tally(each), motionOf(each)]);
  const left = newest - ids.length;
  invocation.terminal.result({ total, proposals }, [
    ...(rows.length === 0 ? ["There are no proposals."] : table([["Proposal", "State", "Votes", "Motion"], ...rows])),
    ...(left > 0 ? [`There are ${left} more; go on with --offset ${total - left}.`] : []),
  ]);
}

export async function show(invocation: Invocation, id: number | undefined, flags: DaoFlags): Promise<void> {
  const session = await openDao(invocation, flags);
  if (id === undefined) showDao(invocation, session);
  else await showProposal(invocation, session, id);
}

export async function members(invocation: Invocation, flags: DaoFlags): Promise<void> {
  const { members, terms } = (await openDao(invocation, flags)).dao;
  invocation.terminal.result({ members, quorum: terms.quorum }, members);
}

export function showDao({ terminal }: Invocation, { dao }: DaoSession, notes: string[] = []): void {
  const status = describeDao(dao);
  const rows = [
    ["DAO", status.address],
    ["Members", String(status.members.length)],
    ["Treasury", fil(status.treasury)],
    ["Proposals", String(status.proposalCount)],
    ...termRows(status.terms),
  ];
  terminal.result(status, [...table(rows), ...notes.flatMap((note) => ["", note])]);
}

export async function showProposal({ terminal }: Invocation, session: DaoSession, id: number): Promise<void> {
  const { contract, lotus } = session;
  const proposal = await readProposal(contract, id);
  const status = describeProposal(proposal);
  const entry = status.cid === null ? undefined : await readCuratedCid(contract, proposal.cid);
  const unfunded = entry?.unfunded === id;
  const next = unfunded ? fundingStep(session, status) : nextStep(session, proposal, await latestEpoch(lotus));
  const { proposer, description, payloadCid, seedUrl, amount, terms, votes, deposit, bountyId, requestId } = status;
  const rows = [
    ["Proposal", `${id}, ${status.state}`],
    ["Motion", motionOf(status)],
    ["Description", description],
    ["Proposer", proposer],
    ["Payload", payloadCid ?? ""],
    ["Seed", seedUrl ?? ""],
    ["Cost", status.kind === "add-cid" ? fil(amount ?? "0") : ""],
    ...(terms ? termRows(terms) : []),
    ["Deposit held", deposit === "0" ? "" : fil(deposit)],
    ["Votes", `${tally(status)}; the quorum is ${status.quorum}`],
    ...votes.map(({ voter, upvote }) => ["", `${voter} ${upvote ? "for" : "against"}`]),
    ["Bounty", bountyId === null ? "" : `${bountyId}; see \`holdfast bounty show ${bountyId}\``],
    ["Request", requestId === null ? "" : `${requestId}; see \`holdfast status ${status.cid}\``],
  ];
  const lines = [...table(rows.filter(([, value]) => value !== "")), ...(next ? ["", next] : [])];
  terminal.result({ ...status, curated: entry !== undefined, unfunded, next: next ?? null }, lines);
}

/** When to come back to a proposal that is open for votes. */
export function waitingAdvice(session: DaoSession, { id, closesAt }: Proposal, epoch: number): string {
  const left = Math.max(closesAt - epoch, 1);
  const jump = isLocal(session) ? ` (\`holdfast devnet advance ${left}\` jumps there)` : "";
  const then = `then anyone can run ${session.hint(`execute ${id}`)}`;
  return `Voting is open until epoch ${closesAt}, ${formatEpochs(left)} from now${jump}; ${then}.`;
}

function nextStep(session: DaoSession, proposal: Proposal, epoch: number): string | undefined {
  const { id, state, kind, deposit, account, token } = proposal;
  const { hint, dao } = session;
  if (state === "voting") {
    const waiting = dao.members.some(
      (member) => member !== proposal.proposer && !proposal.votes.some(({ voter }) => isAddressEqual(voter, member)),
    );
    const call = waiting ? `Members other than the proposer vote with ${hint(`vote ${id} yes|no`)}. ` : "";
    return call + waitingAdvice(session, proposal, epoch);
  }
  if (state === "passed") return `Anyone can carry it out with ${hint(`execute ${id}`)}, within 30 days of the vote.`;
  if (state === "executed" && kind === "withdraw") {
    return `${account} takes the money with ${hint(BigInt(token) === 0n ? "collect" : `collect --erc20 ${token}`)}.`;
  }
  return deposit > 0n ? `Anyone can release its deposit with ${hint(`settle ${id}`)}.` : undefined;
}

function fundingStep({ hint, dao }: DaoSession, { id, amount }: ProposalStatus): string {
  const short = BigInt(amount ?? 0) - dao.treasury;
  const first = short > 0n ? `add at least ${fil(String(short))} with ${hint("fund FIL")}, then ` : "";
  return `The CID is in the set but not paid for; ${first}run ${hint(`execute ${id}`)}.`;
}

function tally({ upvotes, downvotes }: ProposalStatus): string {
  return `${upvotes} for, ${downvotes} against`;
}

function motionOf({ kind, cid, size, account, token, amount }: ProposalStatus): string {
  const motions = {
    "add-cid": () => `keep ${cid} (${formatBytes(size ?? 0)})`,
    "remove-cid": () => `drop ${cid}`,
    "add-member": () => `admit ${account}`,
    "remove-member": () => `remove ${account}`,
    "set-terms": () => "change the terms",
    withdraw: () => `pay ${amountIn(token, amount ?? "0")} to ${account}`,
  };
  return motions[kind]();
}

export function amountIn(token: string | null, amount: string): string {
  return token === null ? fil(amount) : `${amount} units of the token ${token}`;
}

function termRows(terms: DaoTermsStatus): string[][] {
  const { quorum, votingPeriod, replicas, duration, baseRate, maxRate, pieceFee, reward } = terms;
  return [
    ["Voting", `${formatEpochs(votingPeriod)}, with a quorum of ${quorum}`],
    ["Deposit", fil(terms.deposit)],
    ["Storage", `${counted(replicas, "copy", "copies")} for ${formatEpochs(duration)}`],
    ["Rate", `${fil(baseRate)} to ${fil(maxRate)} per copy, GiB and epoch, and ${fil(pieceFee)} per copy and piece`],
    ["Cap", fil(terms.cap)],
    ["Oracle", terms.oracle ?? "the default"],
    ["Reward", reward === "0" ? "none" : amountIn(terms.rewardToken, reward)],
    ["Gateway", terms.gateway ?? "none"],
  ];
}
