// Reads the indexed DAOs.
import { type Address, getAddress } from "viem";
import type { CuratedCid, Dao, Proposal } from "../client/dao.ts";
import type { ProposalState } from "../client/dao-names.ts";
import { HoldfastError } from "../formats/errors.ts";
import type { Database } from "../store/database.ts";
import { fromProposalRow, fromTermsColumn } from "./dao-rows.ts";
import { lowerCase } from "./events.ts";

export interface Page {
  limit: number;
  offset: number;
}

/** Runs `read` on one snapshot of the tables, or fails with `not-found` and the reason. */
export function withDao<Result>(
  db: Database,
  address: Address,
  read: (trx: Database, dao: Dao) => Result | Promise<Result>,
): Promise<Result> {
  return db
    .transaction()
    .setIsolationLevel("repeatable read")
    .execute(async (trx) => read(trx, await findDao(trx, getAddress(address))));
}

/** Newest first. */
export async function listProposals(
  db: Database,
  address: Address,
  { state, limit, offset }: Page & { state?: ProposalState },
): Promise<{ total: number; proposals: Proposal[] }> {
  const dao = lowerCase(address);
  let found = db.selectFrom("chainDaoProposals").where("dao", "=", dao);
  if (state) found = found.where("state", "=", state);
  const { total } = await found.select((eb) => eb.fn.countAll<number>().as("total")).executeTakeFirstOrThrow();
  const rows = await found.selectAll().orderBy("id", "desc").limit(limit).offset(offset).execute();
  const votes = await db
    .selectFrom("chainDaoVotes")
    .select(["proposalId", "voter", "upvote"])
    .where("dao", "=", dao)
    .where("proposalId", "in", [0, ...rows.map(({ id }) => id)])
    .orderBy("position")
    .execute();
  const byProposal = Map.groupBy(votes, ({ proposalId }) => proposalId);
  const votesOn = (id: number): Proposal["votes"] =>
    (byProposal.get(id) ?? []).map(({ voter, upvote }) => ({ voter: getAddress(voter), upvote }));
  return { total, proposals: rows.map((row) => fromProposalRow(row, votesOn(row.id))) };
}

/** Newest first. */
export async function listCurated(
  db: Database,
  address: Address,
  { limit, offset }: Page,
): Promise<{ total: number; cids: CuratedCid[] }> {
  const found = db.selectFrom("chainDaoCids").where("dao", "=", lowerCase(address));
  const { total } = await found.select((eb) => eb.fn.countAll<number>().as("total")).executeTakeFirstOrThrow();
  const page = found.select(["cid", "size", "addedBy", "unfunded", "storageId", "rewarded"]);
  return { total, cids: await page.orderBy("addedBy", "desc").limit(limit).offset(offset).execute() };
}

async function findDao(db: Database, address: Address): Promise<Dao> {
  const dao = lowerCase(address);
  const row = await db.selectFrom("chainDaos").selectAll().where("address", "=", dao).executeTakeFirst();
  if (!row) throw new HoldfastError("not-found", `This node does not follow a DAO at ${address}; see HOLDFAST_DAOS.`);
  const { terms, treasury, proposalCount, problem } = row;
  if (!terms) throw new HoldfastError("not-found", problem ?? `This node has not read the DAO at ${address} yet.`);
  const seats = await db
    .selectFrom("chainDaoMembers")
    .select("account")
    .where("dao", "=", dao)
    .orderBy("position")
    .execute();
  const members = seats.map(({ account }) => getAddress(account));
  return { address, members, terms: fromTermsColumn(terms), treasury: BigInt(treasury), proposalCount };
}
