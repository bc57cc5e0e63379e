import { isDeepStrictEqual } from "node:util";
import type { CID } from "multiformats/cid";
import { type Address, getAddress, maxUint256 } from "viem";
import { type DaoTerms, DEFAULT_DAO_TERMS, LOCAL_DAO_TERMS, majorityOf } from "../../chain/dao-terms.ts";
import { depositFor } from "../../client/dao.ts";
import { createDao, type Motion, propose } from "../../client/dao-calls.ts";
import { FIL } from "../../client/dao-names.ts";
import { invalidArgument } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import { formatFil, parseFil } from "../../formats/units.ts";
import type { Invocation } from "../invocation.ts";
import { isLocal, openChain, signerFor } from "../session.ts";
import { type DaoFlags, type DaoSession, daoSigner, openDao } from "./dao-session.ts";
import { showDao, showProposal } from "./dao-show.ts";

export interface ProposalFlags extends DaoFlags {
  description?: string;
}

/** The reward stays text until its currency is known. */
type TermFlags = Partial<Omit<DaoTerms, "reward">> & { reward?: string };

export async function submit(invocation: Invocation, session: DaoSession, motion: Motion): Promise<void> {
  const signer = await daoSigner(session, invocation);
  const id = await propose(signer, motion);
  const deposit = depositFor(session.dao, signer.account.address);
  if (deposit > 0n) {
    invocation.terminal.say(`Put down ${formatFil(deposit)}, which comes back unless the members reject the proposal.`);
  }
  await showProposal(invocation, session, id);
}

export async function proposeRemoval(invocation: Invocation, cid: CID, flags: ProposalFlags): Promise<void> {
  const { description } = flags;
  await submit(invocation, await openDao(invocation, flags), { kind: "remove-cid", cid, description });
}

export async function proposeMember(
  invocation: Invocation,
  account: Address,
  { remove, description, ...flags }: ProposalFlags & { remove?: boolean },
): Promise<void> {
  const kind = remove ? "remove-member" : "add-member";
  await submit(invocation, await openDao(invocation, flags), { kind, account, description });
}

export async function proposeTerms(
  invocation: Invocation,
  { dao, description, ...changes }: ProposalFlags & TermFlags,
): Promise<void> {
  const session = await openDao(invocation, { dao });
  const terms = applyFlags(session.dao.terms, changes);
  if (isDeepStrictEqual(terms, session.dao.terms)) throw invalidArgument("These flags change none of the DAO's terms.");
  await submit(invocation, session, { kind: "set-terms", terms, description });
}

export async function proposeWithdrawal(
  invocation: Invocation,
  account: Address,
  text: string,
  { erc20: token = FIL, description, ...flags }: ProposalFlags & { erc20?: Address },
): Promise<void> {
  const amount = readAmount(text, token);
  if (amount === 0n) throw invalidArgument("The amount must be more than zero.");
  await submit(invocation, await openDao(invocation, flags), { kind: "withdraw", account, amount, token, description });
}

export async function create(
  invocation: Invocation,
  { members, ...changes }: TermFlags & { members: Address[] },
): Promise<void> {
  const chain = await openChain(invocation);
  const gateway = (await chain.node?.network())?.gateway ?? "";
  const founders = [...new Set(members)];
  const usual = isLocal(chain) ? { ...LOCAL_DAO_TERMS, gateway } : DEFAULT_DAO_TERMS;
  const terms = applyFlags({ ...usual, quorum: majorityOf(founders) }, changes);
  const dao = await createDao(await signerFor(chain, invocation), { members: founders, terms });
  const note = `Use it with --dao ${dao}, and have a node index it with HOLDFAST_DAOS.`;
  showDao(invocation, await openDao(invocation, { dao }, chain), [note]);
}

function applyFlags(terms: DaoTerms, { reward, ...changes }: TermFlags): DaoTerms {
  const changed = { ...terms, ...changes };
  const [oracle, rewardToken] = [getAddress(changed.oracle), getAddress(changed.rewardToken)];
  if (reward === undefined && rewardToken !== terms.rewardToken && terms.reward > 0n) {
    throw invalidArgument("--reward-token needs --reward, since the present amount is in another currency.");
  }
  return {
    ...changed,
    oracle,
    rewardToken,
    reward: reward === undefined ? terms.reward : readAmount(reward, rewardToken),
  };
}

/** A token's `decimals` is optional and may lie, so its amounts are taken as they are. */
function readAmount(text: string, token: Address): bigint {
  if (token !== FIL && !/^\d+$/.test(text.trim())) {
    throw invalidArgument(`${quote(text)} is not a whole number of the token's smallest unit.`);
  }
  const amount = token === FIL ? parseFil(text) : BigInt(text.trim());
  if (amount > maxUint256) throw invalidArgument(`${quote(text)} is too large an amount.`);
  return amount;
}
