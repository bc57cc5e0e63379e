// A DataDAO and its proposals as plain values, read from its contract.
import {
  type Address,
  BaseError,
  type Client,
  concatHex,
  getContract,
  type GetContractReturnType,
  type Hex,
  isAddressEqual,
  sliceHex,
} from "viem";
import { enumName } from "../chain/contracts.ts";
import type { DaoCharter, DaoTerms } from "../chain/dao-terms.ts";
import { revertOf } from "../chain/errors.ts";
import { dataDAOAbi } from "../chain/generated/abis.ts";
import { HoldfastError } from "../formats/errors.ts";
import { NODE_SIZE } from "../formats/piece.ts";
import { MILLIS_PER_EPOCH } from "../formats/units.ts";
import { clamp } from "./bounties.ts";
import { explainDaoRefusal } from "./dao-refusals.ts";
import { FIL, PROPOSAL_KINDS, PROPOSAL_STATES, type ProposalKind, type ProposalState } from "./dao-names.ts";

export type DaoContract = GetContractReturnType<typeof dataDAOAbi, { public: Client }, Address>;

export interface Dao extends DaoCharter {
  address: Address;
  /** In attoFIL. */
  treasury: bigint;
  proposalCount: number;
}

/** `IDataDAO` documents every field. Those that its kind has no use for are zero or empty. */
export interface Proposal {
  id: number;
  kind: ProposalKind;
  state: ProposalState;
  proposer: Address;
  description: string;
  /** Epochs. From `closesAt` on nobody can vote, and anyone can execute it. */
  createdAt: number;
  closesAt: number;
  quorum: number;
  votes: { voter: Address; upvote: boolean }[];
  deposit: bigint;
  cid: Hex;
  size: number;
  payloadCid: Hex;
  seedUrl: string;
  storageId: number;
  account: Address;
  token: Address;
  amount: bigint;
  /** What a proposal of terms would set. */
  terms: DaoTerms | null;
}

/** A CID's place in the curated set. The IDs are zero for none. */
export interface CuratedCid {
  cid: Hex;
  size: number;
  addedBy: number;
  unfunded: number;
  storageId: number;
  rewarded: boolean;
}

const PIECE_V1_PREFIX = "0x0181e203922020";
const PIECE_V2_PREFIX = "0x01559120";
const SECONDS_PER_EPOCH = BigInt(MILLIS_PER_EPOCH / 1000);

export function connectDao(client: Client, address: Address): DaoContract {
  return getContract({ address, abi: dataDAOAbi, client: { public: client } });
}

/** Fails with `not-a-dao` if the address does not answer as one. */
export async function readDao({ address, read }: DaoContract): Promise<Dao> {
  try {
    const [members, terms, treasury, count] = await Promise.all([
      read.getMembers(),
      read.termsId().then((id) => read.getTerms([id])),
      read.treasury([FIL]),
      read.proposalCount(),
    ]);
    return { address, members: [...members], terms, treasury, proposalCount: clamp(count) };
  } catch (cause) {
    if (!isBadAnswer(cause)) throw cause;
    throw new HoldfastError("not-a-dao", `There is no DataDAO at ${address}.`, { cause });
  }
}

export async function readProposal({ read }: DaoContract, id: number): Promise<Proposal> {
  const args = [BigInt(id)] as const;
  const [found, state, votes] = await Promise.all([
    read.getProposal(args),
    read.stateOf(args),
    read.getVotes(args),
  ]).catch(explainDaoRefusal);
  const { proposer, description, quorum, deposit, account, token, amount, content } = found;
  const kind = enumName(PROPOSAL_KINDS, found.kind - 1);
  return {
    ...{ id, kind, proposer, description, quorum, deposit, account, token, amount, ...content },
    state: enumName(PROPOSAL_STATES, state),
    createdAt: clamp(found.createdAt),
    closesAt: clamp(found.createdAt + (found.expiresAt - found.proposedAt) / SECONDS_PER_EPOCH),
    votes: [...votes],
    size: clamp(content.size),
    storageId: clamp(found.storageId),
    terms: kind === "set-terms" ? await read.getTerms(args) : null,
  };
}

/** Undefined unless the CID is in the set. */
export async function readCuratedCid({ read }: DaoContract, cid: Hex): Promise<CuratedCid | undefined> {
  const { size, addedBy, unfunded, storageId, rewarded } = await read.getEntry([cid]).catch(explainDaoRefusal);
  if (addedBy === 0n) return undefined;
  const ids = { addedBy: clamp(addedBy), unfunded: clamp(unfunded), storageId: clamp(storageId) };
  return { cid: keyOf(cid), size: clamp(size), ...ids, rewarded };
}

/** By the contract's own test, which takes a few spellings that our CID library does not. */
export function namesPiece(cid: Hex): boolean {
  return cid.startsWith(PIECE_V2_PREFIX) || cid.startsWith(PIECE_V1_PREFIX);
}

/** The one spelling under which the set holds a CID. */
export function keyOf(cid: Hex): Hex {
  return namesPiece(cid) ? concatHex([PIECE_V1_PREFIX, sliceHex(cid, -NODE_SIZE)]) : cid;
}

/** What this account must attach to a proposal. */
export function depositFor({ members, terms }: Dao, account: Address): bigint {
  return members.some((member) => isAddressEqual(member, account)) ? 0n : terms.deposit;
}

/** Whether the contract is at fault, rather than the node or the network. */
export function isBadAnswer(error: unknown): boolean {
  const isUndecodable = (cause: unknown): boolean =>
    cause instanceof BaseError &&
    /^(AbiDecoding|PositionOutOfBounds|InvalidBytes|IntegerOutOf|Recursive)/.test(cause.name);
  return revertOf(error) !== undefined || (error instanceof BaseError && error.walk(isUndecodable) !== null);
}
