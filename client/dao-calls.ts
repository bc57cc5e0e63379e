// What anyone sends to a DataDAO. A refusal is thrown as a sentence, before anything is spent.
import type { CID } from "multiformats/cid";
import {
  type Address,
  bytesToHex,
  type ContractFunctionArgs,
  type ContractFunctionName,
  encodeDeployData,
  encodeFunctionData,
  type EncodeFunctionDataParameters,
  getAddress,
  type Log,
  parseEventLogs,
  type TransactionReceipt,
} from "viem";
import type { DaoCharter, DaoTerms } from "../chain/dao-terms.ts";
import { dataDAOAbi as abi } from "../chain/generated/abis.ts";
import { type Call, sendAndWait } from "../chain/wallet.ts";
import { HoldfastError } from "../formats/errors.ts";
import { only, type Signer } from "./bounty-calls.ts";
import { connectDao, depositFor, readDao } from "./dao.ts";
import { explainDaoRefusal } from "./dao-refusals.ts";
import { FIL } from "./dao-names.ts";
import { requireFunds } from "./requests.ts";

/** A wallet, and the DAO that it deals with. */
export interface DaoSigner extends Pick<Signer, "lotus" | "account" | "signal"> {
  dao: Address;
}

/** What can be proposed. `size` is padded for a piece CID, and otherwise the content's bytes. */
export type Motion = { description?: string } & (
  | { kind: "add-cid"; cid: CID; size: number; payloadCid?: CID; seedUrl?: string }
  | { kind: "remove-cid"; cid: CID }
  | { kind: "add-member" | "remove-member"; account: Address }
  | { kind: "set-terms"; terms: DaoTerms }
  | { kind: "withdraw"; account: Address; amount: bigint; token?: Address }
);

/** The steps that anyone may take for a proposal whose vote is over. */
export type ProposalStep = "execute" | "fund" | "reclaim" | "releaseDeposit" | "releaseReward";

type Writes = "payable" | "nonpayable";
type Method = ContractFunctionName<typeof abi, Writes>;

/** Deploys a DAO that stores through these contracts. The wallet has no rights in it unless it is a member. */
export async function createDao(signer: Signer, { members, terms }: DaoCharter): Promise<Address> {
  // Loaded here, so that a page which only votes does not carry every contract's code.
  const { dataDAOBytecode: bytecode } = await import("../chain/generated/bytecode.ts");
  const { bounties, pinningRequests } = signer.contracts;
  const data = encodeDeployData({ abi, bytecode, args: [bounties.address, pinningRequests.address, members, terms] });
  const { contractAddress, transactionHash } = await transact(signer, { data });
  if (contractAddress) return getAddress(contractAddress);
  throw new HoldfastError("not-deployed", `Transaction ${transactionHash} made no contract.`);
}

/** Makes a proposal, with whatever deposit the wallet owes, and gives its ID. */
export async function propose(signer: DaoSigner, motion: Motion): Promise<number> {
  const value = depositFor(await readDao(connectDao(signer.lotus, signer.dao)), signer.account.address);
  const { logs } = await transact(signer, { ...callOf(signer, motion), value });
  return Number(only(parseEventLogs({ abi, eventName: "ProposalCreated", logs })).args.id);
}

export async function vote(signer: DaoSigner, id: number, upvote: boolean): Promise<void> {
  await send(signer, "voteCIDProposal", [BigInt(id), upvote]);
}

export async function advanceProposal(signer: DaoSigner, id: number, step: ProposalStep): Promise<void> {
  await send(signer, step, [BigInt(id)]);
}

/** What `reclaim` would bring back now. Nothing is sent. */
export async function previewReclaim({ lotus, dao: address }: Omit<DaoSigner, "account">, id: number): Promise<bigint> {
  const call = lotus.simulateContract({ abi, address, functionName: "reclaim", args: [BigInt(id)] });
  return (await call.catch(explainDaoRefusal)).result;
}

/** A gift: only a vote can take it out again. */
export async function fundTreasury(signer: DaoSigner, amount: bigint): Promise<void> {
  // Any other address would take the money just as well.
  await readDao(connectDao(signer.lotus, signer.dao));
  await transact(signer, { to: signer.dao, data: "0x", value: amount });
}

/** Sends an account what the DAO owes it, and gives the amount. Only a member can do that for another. */
export async function collect(
  signer: DaoSigner,
  token: Address = FIL,
  account = signer.account.address,
): Promise<bigint> {
  const logs = await send(signer, "collect", [token, account, account]);
  const own = logs.filter(({ address }) => getAddress(address) === getAddress(signer.dao));
  return only(parseEventLogs({ abi, eventName: "Collected", logs: own })).args.amount;
}

function callOf(signer: DaoSigner, motion: Motion): Call {
  const { description = "" } = motion;
  switch (motion.kind) {
    case "add-cid": {
      const { cid, size, payloadCid, seedUrl = "" } = motion;
      const payload = payloadCid ? bytesToHex(payloadCid.bytes) : "0x";
      return encode(signer, "proposeCID", [bytesToHex(cid.bytes), BigInt(size), payload, seedUrl, description]);
    }
    case "remove-cid":
      return encode(signer, "proposeRemoval", [bytesToHex(motion.cid.bytes), description]);
    case "set-terms":
      return encode(signer, "proposeTerms", [motion.terms, description]);
    case "withdraw":
      return encode(signer, "proposeWithdrawal", [motion.token ?? FIL, motion.account, motion.amount, description]);
    default:
      return encode(signer, "proposeMembership", [motion.account, motion.kind === "add-member", description]);
  }
}

function encode<Name extends Method>(
  { dao }: DaoSigner,
  functionName: Name,
  args: ContractFunctionArgs<typeof abi, Writes, Name>,
): Call {
  return { to: dao, data: encodeFunctionData({ abi, functionName, args } as EncodeFunctionDataParameters) };
}

async function send<Name extends Method>(
  signer: DaoSigner,
  functionName: Name,
  args: ContractFunctionArgs<typeof abi, Writes, Name>,
): Promise<Log[]> {
  return (await transact(signer, encode(signer, functionName, args))).logs;
}

async function transact({ lotus, account, signal }: Omit<DaoSigner, "dao">, call: Call): Promise<TransactionReceipt> {
  await requireFunds(lotus, account, call.value ?? 0n);
  return sendAndWait(lotus, account, call, signal).catch(explainDaoRefusal);
}
