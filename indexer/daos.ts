// Copies the followed DAOs from their contracts. Logs only say when to look, so none is needed for a DAO's past.
import pLimit from "p-limit";
import { type Address, type Client, createClient, custom, getAddress, type Hex } from "viem";
import { clamp } from "../client/bounties.ts";
import {
  connectDao,
  type CuratedCid,
  type Dao,
  isBadAnswer,
  keyOf,
  type Proposal,
  readCuratedCid,
  readDao,
  readProposal,
} from "../client/dao.ts";
import { HoldfastError } from "../formats/errors.ts";
import type { Database } from "../store/database.ts";
import type { BlockId } from "./blocks.ts";
import type { IndexerContext } from "./context.ts";
import { listStale, markRivals } from "./dao-dirty.ts";
import { toProposalRow, toTermsColumn } from "./dao-rows.ts";
import { lowerCase } from "./events.ts";
import type { Rpc } from "./rpc.ts";

/** Some of a DAO at one block. */
interface Reading {
  dao: Dao;
  /** Those of them that have no proposal were undone by a reorg. */
  ids: number[];
  proposals: Proposal[];
  /** The CIDs that those proposals name or named, and the ones among them that are in the set. */
  keys: Hex[];
  curated: CuratedCid[];
  hasNewExecution: boolean;
}

const BATCH = 64;
const PARALLEL_READS = 4;

/**
 * Reads a batch from each DAO that has changed. False if more may be left. With `recount` it finds new proposals
 * whether or not a log told of them.
 */
export async function refreshDaos(context: IndexerContext, tip: BlockId, recount = false): Promise<boolean> {
  const { db, cursor, log } = context;
  let isAll = true;
  for (const row of await db.selectFrom("chainDaos").selectAll().execute()) {
    const { address, problem, dirty } = row;
    if (problem !== null && !dirty) continue;
    try {
      const reading = await readChanges(context, tip, row, recount);
      if (!reading) continue;
      await cursor.commit((trx) => save(trx, address, reading, tip.epoch));
      isAll &&= reading.ids.length < BATCH && !reading.hasNewExecution;
    } catch (error) {
      // A wrong address must not hold up the other DAOs, or show the node as unhealthy.
      if (!isContractAtFault(error)) throw error;
      const changes = { problem: `There is no DataDAO at ${getAddress(address)}.`, dirty: false, readAt: tip.epoch };
      await cursor.commit(async (trx) => {
        await trx.deleteFrom("chainDaos").where("address", "=", address).execute();
        await trx
          .insertInto("chainDaos")
          .values({ address, ...changes })
          .execute();
      });
      // The deployment's own is absent only from the first blocks.
      const isOwn = address === context.deployment.contracts.DataDAO?.toLowerCase();
      if (problem === null && !isOwn) log.warn({ address }, "Cannot follow a DAO, since it does not answer as one");
    }
  }
  return isAll;
}

async function readChanges(
  { db, rpc }: IndexerContext,
  tip: BlockId,
  known: { address: Address; dirty: boolean; proposalCount: number },
  recount: boolean,
): Promise<Reading | undefined> {
  const { address } = known;
  const contract = connectDao(clientAt(rpc, tip), getAddress(address));
  const stale = (count: number): Promise<number[]> => listStale(db, address, { count, epoch: tip.epoch, limit: BATCH });
  if (!known.dirty) {
    const count = recount ? clamp(await contract.read.proposalCount()) : known.proposalCount;
    if ((await stale(count)).length === 0) return undefined;
  }

  const dao = await readDao(contract);
  const ids = await stale(dao.proposalCount);
  const limit = pLimit(PARALLEL_READS);
  const existing = ids.filter((id) => id <= dao.proposalCount);
  const proposals = await limit.map(existing, (id) => readProposal(contract, id)).finally(() => limit.clearQueue());
  const earlier = await db
    .selectFrom("chainDaoProposals")
    .select(["id", "cid", "state"])
    .where("dao", "=", address)
    .where("id", "in", [0, ...ids])
    .execute();
  const keys = [...new Set([...earlier, ...proposals].map(({ cid }) => keyOf(cid)))].filter((key) => key !== "0x");
  const entries = await limit.map(keys, (key) => readCuratedCid(contract, key)).finally(() => limit.clearQueue());
  const wasExecuted = new Set(earlier.filter(({ state }) => state === "executed").map(({ id }) => id));
  const hasNewExecution = proposals.some(({ id, state }) => state === "executed" && !wasExecuted.has(id));
  return { dao, ids, proposals, keys, curated: entries.filter((entry) => entry !== undefined), hasNewExecution };
}

async function save(trx: Database, dao: Address, reading: Reading, readAt: number): Promise<void> {
  const { ids, proposals, keys, curated } = reading;
  const { members, terms, treasury, proposalCount } = reading.dao;
  await trx
    .updateTable("chainDaos")
    .set({
      terms: toTermsColumn(terms),
      treasury: String(treasury),
      proposalCount,
      problem: null,
      dirty: false,
      readAt,
    })
    .where("address", "=", dao)
    .execute();
  await trx.deleteFrom("chainDaoMembers").where("dao", "=", dao).execute();
  const seats = members.map((account, position) => ({ dao, position, account: lowerCase(account) }));
  if (seats.length > 0) await trx.insertInto("chainDaoMembers").values(seats).execute();

  if (ids.length > 0) await trx.deleteFrom("chainDaoProposals").where("dao", "=", dao).where("id", "in", ids).execute();
  for (const proposal of proposals) {
    await trx
      .insertInto("chainDaoProposals")
      .values(toProposalRow(dao, proposal, readAt))
      .execute();
    const votes = proposal.votes.map(({ voter, upvote }, position) => {
      return { dao, proposalId: proposal.id, position, voter: lowerCase(voter), upvote };
    });
    if (votes.length > 0) await trx.insertInto("chainDaoVotes").values(votes).execute();
  }
  if (keys.length > 0) await trx.deleteFrom("chainDaoCids").where("dao", "=", dao).where("cid", "in", keys).execute();
  const entries = curated.map((entry) => ({ dao, ...entry }));
  if (entries.length > 0) await trx.insertInto("chainDaoCids").values(entries).execute();
  if (reading.hasNewExecution) await markRivals(trx, dao, readAt);
}

/** Answers every `eth_call` at the block. It is named by hash, so a reorg cannot mix two chains into one reading. */
function clientAt(rpc: Rpc, { hash }: BlockId): Client {
  const request = ({ method, params: [call] }: { method: string; params: unknown[] }): Promise<unknown> =>
    rpc(method, call, { blockHash: hash });
  return createClient({ transport: custom({ request }, { retryCount: 0 }), ccipRead: false });
}

/** A `RangeError` is a value that is in none of the contract's enums. */
function isContractAtFault(error: unknown): boolean {
  return error instanceof RangeError || isBadAnswer(error instanceof HoldfastError ? error.cause : error);
}
