import { type Address, zeroAddress } from "viem";
import { type AbiProof, fromAbiPiece, toAbiPiece, toAbiProof } from "../../chain/contracts.ts";
import { actorName } from "../../chain/networks.ts";
import { type Bounty, type Claim, payloadCidOf, readBounty, readClaim, stakeOf } from "../../client/bounties.ts";
import * as calls from "../../client/bounty-calls.ts";
import { explainRefusal } from "../../client/bounty-refusals.ts";
import { describeClaim } from "../../client/bounty-status.ts";
import { inclusionProof } from "../../client/schemas.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { pieceCidV1, samePiece } from "../../formats/piece.ts";
import { formatFil } from "../../formats/units.ts";
import { bidFor, DEFAULT_POLICY, type HuntPolicy } from "../../oracle/hunt/policy.ts";
import type { Invocation } from "../invocation.ts";
import { type ChainSession, openChain, signerFor } from "../session.ts";
import { readSavedJson } from "../text-file.ts";
import { adviceOn, claimTable } from "./bounty-show.ts";

interface ProviderFlags {
  provider: number;
}

type Naming = (invocation: Invocation, address: Address | null, flags: ProviderFlags) => Promise<void>;

export async function claim(
  invocation: Invocation,
  id: number,
  flags: ProviderFlags & Partial<HuntPolicy>,
): Promise<void> {
  const signer = await signerFor(await openChain(invocation), invocation, flags);
  const bounty = await readBounty(signer.contracts, id);
  const bid = bidFor({ ...DEFAULT_POLICY, ...flags }, flags.provider, bounty);
  const made = await calls.claimSlot(signer, await calls.previewClaim(signer, bounty, bid), bid);

  const status = describeClaim(made, signer.chainId);
  const { seedUrl } = bounty.terms;
  const bound = bounty.claims.filter(({ state }) => state === "bound");
  const holders = [...new Set(bound.map(({ provider }) => actorName(provider, signer.chainId)))];
  const pieceCid = pieceCidV1(bounty.piece.root).toString();
  invocation.terminal.result({ ...status, pieceCid, pieceSize: bounty.piece.size, seedUrl, holders }, [
    ...claimTable([status]),
    "",
    `Seal ${pieceCid} until epoch ${made.termEnd} or later.`,
    adviceOn(status),
    `Seed: ${seedUrl || "none"}. Copies: ${holders.join(", ") || "none"}.`,
  ]);
}

export async function publish(
  invocation: Invocation,
  id: number,
  flags: { deal?: number; replica?: number; proof?: string },
): Promise<void> {
  const given = flags.proof === undefined ? undefined : await readProof(flags.proof);
  const session = await openChain(invocation);
  const { contracts } = session;
  const reserved = await readClaim(contracts, id);
  const signer = await signerFor(session, invocation, reserved);
  const bounty = await readBounty(contracts, reserved.bountyId);
  const direct = [BigInt(reserved.provider), toAbiPiece(bounty.piece)] as const;
  const replicaId =
    flags.deal === undefined
      ? (flags.replica ?? Number(await contracts.replicas.read.latestDirectReplica(direct)))
      : await calls.enterDeal(signer, flags.deal);
  if (replicaId === 0) {
    throw new HoldfastError(
      "no-replica",
      "The provider has not onboarded the piece directly; give --deal or --replica.",
    );
  }
  await calls.publishClaim(signer, id, replicaId, given ?? (await proofOnNode(session, bounty, replicaId)));
  showClaim(invocation, session, await readClaim(contracts, id));
}

export async function prove(invocation: Invocation, id: number): Promise<void> {
  const session = await openChain(invocation);
  const before = await readClaim(session.contracts, id);
  showClaim(
    invocation,
    session,
    isLive(before) ? await calls.reviewClaim(await signerFor(session, invocation, before), before) : before,
  );
}

export async function quit(invocation: Invocation, id: number, { yes }: { yes?: boolean }): Promise<void> {
  const session = await openChain(invocation);
  const before = await readClaim(session.contracts, id);
  if (!isLive(before)) throw new HoldfastError("claim-in-state", `Claim ${id} has closed already, as ${before.state}.`);
  if (!yes) {
    const burns = `Giving up claim ${id} burns ${formatFil(stakeOf(before))}`;
    throw new HoldfastError("not-confirmed", `${burns}; agree to that with --yes.`);
  }
  showClaim(invocation, session, await calls.quitClaim(await signerFor(session, invocation, before), id));
}

export async function withdraw(invocation: Invocation, flags: ProviderFlags): Promise<void> {
  const signer = await signerFor(await openChain(invocation), invocation, flags);
  const payee = await signer.contracts.bounties.read.payeeOf([BigInt(flags.provider)]).catch(explainRefusal);
  const { earnings, bonds } = await calls.withdrawAll(signer, flags.provider);
  invocation.terminal.result({ earnings: String(earnings), bonds: String(bonds) }, [
    `${formatFil(earnings)} of earnings went to ${payee === zeroAddress ? "the provider's owner" : payee}.`,
    `${formatFil(bonds)} of bonds went back to ${signer.account.address}.`,
  ]);
}

export const operator: Naming = (invocation, address, flags) => name(invocation, "operator", address, flags);
export const payee: Naming = (invocation, address, flags) => name(invocation, "payee", address, flags);

async function name(
  invocation: Invocation,
  role: "operator" | "payee",
  address: Address | null,
  { provider: id }: ProviderFlags,
): Promise<void> {
  const signer = await signerFor(await openChain(invocation), invocation, { provider: id, asOwner: role === "payee" });
  await calls.nameAgent(signer, id, role, address ?? zeroAddress);
  const provider = actorName(id, signer.chainId);
  invocation.terminal.result({ provider, [role]: address }, [
    address === null ? `${provider} has no ${role} now.` : `The ${role} of ${provider} is now ${address}.`,
  ]);
}

function showClaim({ terminal }: Invocation, { chainId }: ChainSession, shown: Claim): void {
  const status = describeClaim(shown, chainId);
  terminal.result(status, [...claimTable([status]), "", adviceOn(status)]);
}

function isLive({ state }: Claim): boolean {
  return state === "reserved" || state === "bound";
}

async function readProof(path: string): Promise<AbiProof> {
  const proof = await readSavedJson(path, inclusionProof, { code: "invalid-proof", what: "an inclusion proof" });
  if (!proof) throw new HoldfastError("invalid-proof", `There is no file ${path}.`);
  return toAbiProof(proof);
}

/** If the replica is one of the node's aggregates. The contract checks the proof. */
async function proofOnNode(
  { node, contracts }: ChainSession,
  bounty: Bounty,
  id: number,
): Promise<AbiProof | undefined> {
  const whole = fromAbiPiece((await contracts.replicas.read.getReplica([BigInt(id)]).catch(explainRefusal)).piece);
  const cid = payloadCidOf(bounty);
  if (!cid || samePiece(whole, bounty.piece)) return undefined;
  const [inner, outer] = [bounty.piece, whole].map(({ root }) => pieceCidV1(root).toString());
  const shards = (await node?.content(cid))?.orders.flatMap((order) => order.shards);
  const found = shards?.find(({ pieceCid, aggregate }) => pieceCid === inner && aggregate?.pieceCid === outer);
  return found?.aggregate ? toAbiProof(found.aggregate.proof) : undefined;
}
