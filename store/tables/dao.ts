import type { Generated, JSONColumnType } from "kysely";
import type { Address } from "viem";
import type { DaoTerms } from "../../chain/dao-terms.ts";
import type { CuratedCid, Proposal } from "../../client/dao.ts";

export type StoredTerms = { [Key in keyof DaoTerms]: DaoTerms[Key] extends bigint ? string : DaoTerms[Key] };

/** A DAO that the indexer follows. */
export interface ChainDaoTable {
  address: Address;
  /** Null until it has been read. */
  terms: JSONColumnType<StoredTerms | null, string | undefined, string | null>;
  treasury: Generated<string>;
  proposalCount: Generated<number>;
  /** Why the last reading failed, if the contract was at fault. */
  problem: string | null;
  dirty: Generated<boolean>;
  readAt: Generated<number>;
}

export interface ChainDaoMemberTable {
  dao: Address;
  position: number;
  account: Address;
}

/** In its texts, NUL is replaced by U+FFFD. */
export interface ChainDaoProposalTable extends Omit<Proposal, "votes" | "deposit" | "amount" | "terms"> {
  dao: Address;
  deposit: string;
  amount: string;
  terms: JSONColumnType<StoredTerms | null, string | null>;
  dirty: Generated<boolean>;
  readAt: number;
}

export interface ChainDaoVoteTable {
  dao: Address;
  proposalId: number;
  position: number;
  voter: Address;
  upvote: boolean;
}

export interface DaoTables {
  chainDaos: ChainDaoTable;
  chainDaoMembers: ChainDaoMemberTable;
  chainDaoProposals: ChainDaoProposalTable;
  chainDaoVotes: ChainDaoVoteTable;
  chainDaoCids: CuratedCid & { dao: Address };
}
