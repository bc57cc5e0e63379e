// DAOs and proposals as rows, and back.
import type { Insertable, Selectable } from "kysely";
import { type Address, getAddress } from "viem";
import type { DaoTerms } from "../chain/dao-terms.ts";
import type { Proposal } from "../client/dao.ts";
import type { ChainDaoProposalTable, StoredTerms } from "../store/tables/dao.ts";
import { lowerCase, storableText } from "./events.ts";

export function toTermsColumn(terms: DaoTerms): string {
  const storable = {
    ...terms,
    oracle: lowerCase(terms.oracle),
    rewardToken: lowerCase(terms.rewardToken),
    gateway: storableText(terms.gateway),
  };
  return JSON.stringify(storable, (_name, value: unknown) => (typeof value === "bigint" ? String(value) : value));
}

export function fromTermsColumn({
  deposit,
  baseRate,
  maxRate,
  pieceFee,
  cap,
  reward,
  ...terms
}: StoredTerms): DaoTerms {
  const rates = { baseRate: BigInt(baseRate), maxRate: BigInt(maxRate), pieceFee: BigInt(pieceFee) };
  const addresses = { oracle: getAddress(terms.oracle), rewardToken: getAddress(terms.rewardToken) };
  return { ...terms, ...addresses, ...rates, deposit: BigInt(deposit), cap: BigInt(cap), reward: BigInt(reward) };
}

export function toProposalRow(dao: Address, proposal: Proposal, readAt: number): Insertable<ChainDaoProposalTable> {
  const { id, kind, state, createdAt, closesAt, quorum, cid, size, payloadCid, storageId, terms } = proposal;
  return {
    ...{ dao, id, kind, state, createdAt, closesAt, quorum, cid, size, payloadCid, storageId, readAt },
    proposer: lowerCase(proposal.proposer),
    account: lowerCase(proposal.account),
    token: lowerCase(proposal.token),
    description: storableText(proposal.description),
    seedUrl: storableText(proposal.seedUrl),
    deposit: String(proposal.deposit),
    amount: String(proposal.amount),
    terms: terms && toTermsColumn(terms),
  };
}

export function fromProposalRow(row: Selectable<ChainDaoProposalTable>, votes: Proposal["votes"]): Proposal {
  const { id, kind, state, createdAt, closesAt, quorum, cid, size, payloadCid, storageId, terms } = row;
  return {
    ...{ id, kind, state, createdAt, closesAt, quorum, cid, size, payloadCid, storageId, votes },
    proposer: getAddress(row.proposer),
    account: getAddress(row.account),
    token: getAddress(row.token),
    description: row.description,
    seedUrl: row.seedUrl,
    deposit: BigInt(row.deposit),
    amount: BigInt(row.amount),
    terms: terms && fromTermsColumn(terms),
  };
}
