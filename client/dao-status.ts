// A DAO's values as JSON.
import { CID } from "multiformats/cid";
import { type Address, type Hex, hexToBytes, zeroAddress } from "viem";
import type { DaoTerms } from "../chain/dao-terms.ts";
import { type CuratedCid, type Dao, namesPiece, type Proposal } from "./dao.ts";
import type { CuratedStatus, DaoStatus, DaoTermsStatus, ProposalStatus } from "./dao-schemas.ts";

export function describeDao({ terms, treasury, ...dao }: Dao): DaoStatus {
  return { ...dao, terms: describeTerms(terms), treasury: String(treasury) };
}

export function describeProposal({ storageId, ...proposal }: Proposal): ProposalStatus {
  const { kind, votes, cid, terms } = proposal;
  const upvotes = votes.filter(({ upvote }) => upvote).length;
  return {
    ...proposal,
    upvotes,
    downvotes: votes.length - upvotes,
    deposit: String(proposal.deposit),
    cid: cidText(cid),
    size: proposal.size || null,
    payloadCid: cidText(proposal.payloadCid),
    seedUrl: proposal.seedUrl || null,
    ...storageOf(cid, storageId),
    account: unlessZero(proposal.account),
    token: unlessZero(proposal.token),
    amount: kind === "add-cid" || kind === "withdraw" ? String(proposal.amount) : null,
    terms: terms && describeTerms(terms),
  };
}

export function describeCurated({ cid, unfunded, storageId, ...entry }: CuratedCid): CuratedStatus {
  return { cid: cidText(cid) ?? cid, ...entry, unfunded: unfunded || null, ...storageOf(cid, storageId) };
}

export function describeTerms(terms: DaoTerms): DaoTermsStatus {
  return {
    ...terms,
    deposit: String(terms.deposit),
    baseRate: String(terms.baseRate),
    maxRate: String(terms.maxRate),
    pieceFee: String(terms.pieceFee),
    cap: String(terms.cap),
    oracle: unlessZero(terms.oracle),
    rewardToken: unlessZero(terms.rewardToken),
    reward: String(terms.reward),
    gateway: terms.gateway || null,
  };
}

function storageOf(cid: Hex, storageId: number): Pick<ProposalStatus, "bountyId" | "requestId"> {
  const id = storageId || null;
  return namesPiece(cid) ? { bountyId: id, requestId: null } : { bountyId: null, requestId: id };
}

function cidText(bytes: Hex): string | null {
  try {
    return bytes === "0x" ? null : CID.decode(hexToBytes(bytes)).toString();
  } catch {
    // The contract takes a few that our library does not, such as one with a padded varint.
    return bytes;
  }
}

function unlessZero(address: Address): Address | null {
  return address === zeroAddress ? null : address;
}
