// DAOs and proposals as rows, and back.
import type { Insertable, Selectable } from "kysely";
import type { Address } from "viem";
import type { DaoTerms } from "../chain/dao-terms.ts";
import type { Proposal } from "../client/dao.ts";
import type { ChainDaoProposalTable, StoredTerms } from "../store/tables/dao.ts";
import { storableText } from "./events.ts";

export function toTermsColumn(terms: DaoTerms): string {
  const storable = { ...terms, gateway: storableText(terms.gateway) };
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
  return { ...terms, ...rates, deposit: BigInt(deposit), cap: BigInt(cap), reward: BigInt(reward) };
}

export function toProposalRow(dao: Address, proposal: Proposal, readAt: number): Insertable<ChainDaoProposalTable> {
  const { id, kind, state, proposer, createdAt, closesAt, quorum, cid, size, payloadCid, storageId } = proposal;
  const { account, token, terms } = proposal;
  return {
    ...{ dao, id, kind, state, proposer, createdAt, closesAt, quorum, cid, size, payloadCid, storageId },
    ...{ account, token, readAt },
    description: storableText(proposal.description),
    seedUrl: storableText(proposal.seedUrl),
    deposit: String(proposal.deposit),
    amount: String(proposal.amount),
    terms: terms && toTermsColumn(terms),
  };
}

export function fromProposalRow(row: Selectable<ChainDaoProposalTable>, votes: Proposal["votes"]): Proposal {
  const { id, kind, state, proposer, createdAt, closesAt, quorum, cid, size, payloadCid, storageId } = row;
  const { account, token, description, seedUrl, terms } = row;
  return {
    ...{ id, kind, state, proposer, createdAt, closesAt, quorum, cid, size, payloadCid, storageId },
    ...{ account, token, description, seedUrl, votes },
    deposit: BigInt(row.deposit),
    amount: BigInt(row.amount),
    terms: terms && fromTermsColumn(terms),
  };
}
