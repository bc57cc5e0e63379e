// What funders and providers send to ReplicaBounties. A refusal is thrown as a sentence, before anything is spent.
import {
  type Account,
  type Address,
  type ContractFunctionArgs,
  type ContractFunctionName,
  encodeFunctionData,
  type EncodeFunctionDataParameters,
  type Hex,
  type Log,
  parseEventLogs,
} from "viem";
import { type AbiProof, toAbiPiece } from "../chain/contracts.ts";
import { replicaBountiesAbi as abi } from "../chain/generated/abis.ts";
import { type Call, sendAndWait } from "../chain/wallet.ts";
import { HoldfastError } from "../formats/errors.ts";
import type { Piece } from "../formats/piece.ts";
import { type Bounty, type BountyTerms, type Claim, readClaim, stakeOf, toClaim } from "./bounties.ts";
import { explainRefusal } from "./bounty-refusals.ts";
import { type Chain, requireFunds } from "./requests.ts";

/** A wallet on a chain. The signal ends the wait for a message, not the message. */
export interface Signer extends Chain {
  account: Account;
  signal?: AbortSignal;
}

/** The limits within which a provider claims. */
export interface Bid {
  provider: number;
  minRate: bigint;
  minTerm: number;
  maxTerm: number;
}

type Writes = "payable" | "nonpayable";
type Method = ContractFunctionName<typeof abi, Writes>;

const NO_PROOF: AbiProof = { proofSubtree: { index: 0n, path: [] }, proofIndex: { index: 0n, path: [] } };
/** As in the Replicas contract. */
const MAX_CHECKS = 64;

export async function createBounty(signer: Signer, piece: Piece, terms: BountyTerms, budget: bigint): Promise<number> {
  const logs = await send(signer, "createBounty", [toAbiPiece(piece), toAbiTerms(terms)], budget);
  return Number(only(parseEventLogs({ abi, eventName: "BountyCreated", logs })).args.id);
}

/** Fails if the terms are no longer those of `bounty`. */
export async function fundBounty(signer: Signer, bounty: Bounty, amount: bigint, despiteClaims = false): Promise<void> {
  await send(signer, "topUp", [BigInt(bounty.id), bounty.revision, despiteClaims], amount);
}

export async function updateBounty(signer: Signer, id: number, terms: BountyTerms): Promise<void> {
  await send(signer, "updateBounty", [BigInt(id), toAbiTerms(terms)]);
}

export async function changeBounty(signer: Signer, id: number, change: "suspend" | "resume" | "settle"): Promise<void> {
  await send(signer, change, [BigInt(id)]);
}

/** Gives the amount that went back to the wallet. */
export async function refundBounty(signer: Signer, id: number, how: "refund" | "cancel"): Promise<bigint> {
  const logs = await send(signer, how, [BigInt(id), signer.account.address]);
  return only(parseEventLogs({ abi, eventName: "BountyRefunded", logs })).args.amount;
}

/** The claim that the bid would get now. Nothing is sent. */
export async function previewClaim(signer: Signer, bounty: Bounty, bid: Bid): Promise<Claim> {
  const { lotus, contracts, account } = signer;
  const dearest = bounty.slots.reduce((most, { stake }) => (stake > most ? stake : most), 0n);
  const balance = await lotus.getBalance({ address: account.address });
  const call = { abi, address: contracts.bounties.address, account: account.address };
  const value = balance < dearest ? balance : dearest;
  const { result } = await lotus
    .simulateContract({ ...call, functionName: "claimDeal", args: [BigInt(bounty.id), toAbiBid(bid)], value })
    .catch(explainRefusal);
  return toClaim(Number(result[0]), result[1]);
}

/** Reserves a slot, for no more than the stake of `preview`. */
export async function claimSlot(signer: Signer, preview: Claim, bid: Bid): Promise<Claim> {
  const logs = await send(signer, "claimDeal", [BigInt(preview.bountyId), toAbiBid(bid)], stakeOf(preview));
  const { claimId } = only(parseEventLogs({ abi, eventName: "SlotClaimed", logs })).args;
  return readClaim(signer.contracts, Number(claimId));
}

/** The record of a sealed market deal in Replicas, which is made if there is none. */
export async function enterDeal(signer: Signer, dealId: number): Promise<number> {
  const { abi, address: to, read } = signer.contracts.replicas;
  const id = BigInt(dealId);
  if ((await read.replicaOfDeal([id])) === 0n) {
    const [, location] = await read.locateDeal([id]).catch(explainRefusal);
    await transact(signer, { to, data: encodeFunctionData({ abi, functionName: "enterDeal", args: [id, location] }) });
  }
  return Number(await read.replicaOfDeal([id]));
}

/** The proof is needed if the replica is an aggregate. */
export async function publishClaim(signer: Signer, id: number, replicaId: number, proof = NO_PROOF): Promise<void> {
  await send(signer, "publishDeal", [BigInt(id), BigInt(replicaId), await locate(signer, replicaId), proof]);
}

/** Has Replicas credit these records, in as few messages as it allows. */
export async function checkReplicas(signer: Signer, checks: { replicaId: bigint; location: Hex }[]): Promise<void> {
  const { abi, address: to } = signer.contracts.replicas;
  for (let start = 0; start < checks.length; start += MAX_CHECKS) {
    const batch = checks.slice(start, start + MAX_CHECKS);
    await transact(signer, { to, data: encodeFunctionData({ abi, functionName: "checkMany", args: [batch] }) });
  }
}

/** Checks the claim's replica, pays what is proven, and closes the claim if it is over. */
export async function reviewClaim(signer: Signer, { id, replicaId }: Claim): Promise<Claim> {
  await send(signer, "clearSlot", [BigInt(id), replicaId === 0 ? "0x" : await locate(signer, replicaId)]);
  return readClaim(signer.contracts, id);
}

export async function quitClaim(signer: Signer, id: number): Promise<Claim> {
  await send(signer, "terminateDeal", [BigInt(id)]);
  return readClaim(signer.contracts, id);
}

/** The zero address names nobody. */
export async function nameAgent(
  signer: Signer,
  provider: number,
  role: "operator" | "payee",
  address: Address,
): Promise<void> {
  await send(signer, role === "operator" ? "setOperator" : "setPayee", [BigInt(provider), address]);
}

/** Returns the wallet's free bonds to it, and pays the provider's earnings to its payee or owner. */
export async function withdrawAll(signer: Signer, provider: number): Promise<{ bonds: bigint; earnings: bigint }> {
  const { address } = signer.account;
  const { read } = signer.contracts.bounties;
  let [bonds, earnings] = await Promise.all([read.bondsOf([address]), read.earningsOf([BigInt(provider)])]);
  if (bonds > 0n) {
    const logs = await send(signer, "withdrawBonds", [address]);
    bonds = only(parseEventLogs({ abi, eventName: "BondsWithdrawn", logs })).args.amount;
  }
  if (earnings > 0n) {
    const logs = await send(signer, "withdrawEarnings", [BigInt(provider)]);
    earnings = only(parseEventLogs({ abi, eventName: "ProviderPaid", logs })).args.amount;
  }
  return { bonds, earnings };
}

/** Sends any call, and gives its logs once it is mined. */
export async function transact(signer: Signer, call: Call): Promise<Log[]> {
  await requireFunds(signer.lotus, signer.account, call.value ?? 0n);
  return (await sendAndWait(signer.lotus, signer.account, call, signer.signal).catch(explainRefusal)).logs;
}

function send<Name extends Method>(
  signer: Signer,
  functionName: Name,
  args: ContractFunctionArgs<typeof abi, Writes, Name>,
  value = 0n,
): Promise<Log[]> {
  const data = encodeFunctionData({ abi, functionName, args } as EncodeFunctionDataParameters);
  return transact(signer, { to: signer.contracts.bounties.address, data, value });
}

async function locate({ contracts }: Chain, replicaId: number): Promise<Hex> {
  return (await contracts.replicas.read.probe([BigInt(replicaId)]).catch(explainRefusal))[1];
}

export function only<Event>([event]: Event[]): Event {
  if (event) return event;
  throw new HoldfastError("no-event", "The call was mined, but the node's receipt does not show its result.");
}

function toAbiTerms(terms: BountyTerms): ContractFunctionArgs<typeof abi, Writes, "updateBounty">[1] {
  const { endEpoch, renewLead, providers } = terms;
  return { ...terms, endEpoch: BigInt(endEpoch), renewLead: BigInt(renewLead), providers: providers.map(BigInt) };
}

function toAbiBid(bid: Bid): ContractFunctionArgs<typeof abi, Writes, "claimDeal">[1] {
  return { ...bid, provider: BigInt(bid.provider), minTerm: BigInt(bid.minTerm), maxTerm: BigInt(bid.maxTerm) };
}
