import { latestEpoch } from "../../chain/lotus.ts";
import { type BountyTerms, readBounty } from "../../client/bounties.ts";
import { changeBounty, fundBounty, refundBounty, updateBounty } from "../../client/bounty-calls.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { formatFil } from "../../formats/units.ts";
import type { Invocation } from "../invocation.ts";
import { openChain, signerFor } from "../session.ts";
import { showBounty } from "./bounty-show.ts";

export interface TermFlags {
  replicas?: number;
  rate?: bigint;
  maxRate?: bigint;
  seed?: string;
  /** In epochs from now; zero for never. */
  end?: number;
  renewLead?: number;
  providers?: number[];
  verified?: boolean;
}

type Command = (invocation: Invocation, id: number) => Promise<void>;

/** The terms with whatever the flags change. */
export function applyFlags(terms: BountyTerms, flags: TermFlags, epoch: number): BountyTerms {
  const { replicas = terms.replicas, renewLead = terms.renewLead, verified = terms.verified } = flags;
  const { rate: baseRate = terms.baseRate, maxRate = terms.maxRate, seed: seedUrl = terms.seedUrl } = flags;
  const { providers = terms.providers, end } = flags;
  const endEpoch = end === undefined ? terms.endEpoch : end && epoch + end;
  return { ...terms, replicas, renewLead, verified, baseRate, maxRate, seedUrl, providers, endEpoch };
}

export async function fund(
  invocation: Invocation,
  id: number,
  amount: bigint,
  { despiteClaims }: { despiteClaims?: boolean },
): Promise<void> {
  const signer = await signerFor(await openChain(invocation), invocation);
  await fundBounty(signer, await readBounty(signer.contracts, id), amount, despiteClaims);
  await showBounty(invocation, signer, id);
}

export async function update(invocation: Invocation, id: number, flags: TermFlags): Promise<void> {
  // An update restarts the climb of rates, so an empty one is not harmless.
  if (Object.keys(flags).length === 0) throw new HoldfastError("invalid-argument", "Give at least one term to change.");
  const signer = await signerFor(await openChain(invocation), invocation);
  const { terms } = await readBounty(signer.contracts, id);
  await updateBounty(signer, id, applyFlags(terms, flags, await latestEpoch(signer.lotus)));
  await showBounty(invocation, signer, id);
}

export const suspend: Command = (invocation, id) => change(invocation, id, "suspend");
export const resume: Command = (invocation, id) => change(invocation, id, "resume");
export const cancel: Command = (invocation, id) => takeBack(invocation, id, "cancel");
export const refund: Command = (invocation, id) => takeBack(invocation, id, "refund");

async function change(invocation: Invocation, id: number, how: "suspend" | "resume"): Promise<void> {
  const signer = await signerFor(await openChain(invocation), invocation);
  await changeBounty(signer, id, how);
  await showBounty(invocation, signer, id);
}

async function takeBack(invocation: Invocation, id: number, how: "cancel" | "refund"): Promise<void> {
  const signer = await signerFor(await openChain(invocation), invocation);
  const { address } = signer.account;
  const amount = await refundBounty(signer, id, how);
  const { committed, balance, phase } = await readBounty(signer.contracts, id);
  invocation.terminal.result({ id, amount: String(amount), committed: String(committed) }, [
    ...(how === "cancel" ? [`Bounty ${id} is cancelled.`] : []),
    amount > 0n ? `${formatFil(amount)} went back to ${address}.` : `Nothing is due to ${address} now.`,
    ...(committed > 0n ? [`${formatFil(committed)} stays committed to live claims.`] : []),
    ...(amount === 0n && balance > committed && (phase === "open" || phase === "suspended")
      ? [`The rest is for later claims until the bounty ends, or its funder runs \`holdfast bounty cancel ${id}\`.`]
      : []),
  ]);
}
