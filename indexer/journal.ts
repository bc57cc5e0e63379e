import { isDeepStrictEqual } from "node:util";
import { sql } from "kysely";
import type { Database } from "../store/database.ts";
import { insertRows } from "../store/insert-rows.ts";
import type { ChainGapTable } from "../store/tables/chain.ts";
import type { BlockId } from "./blocks.ts";
import { inChainOrder, type ChainEvent } from "./events.ts";
import type { Reading } from "./logs.ts";

/** More than the 900 epochs after which Filecoin allows no reorg. */
const KEPT_BLOCKS = 1024;

/** Takes whole blocks, in chain order. */
export async function insertEvents(trx: Database, events: ChainEvent[]): Promise<void> {
  let position = 0;
  const rows = events.map(
    ({ epoch, blockHash, transactionHash, transactionIndex, logIndex, contract, name, args }, at) => {
      position = epoch === events[at - 1]?.epoch ? position + 1 : 0;
      return { epoch, position, blockHash, transactionHash, transactionIndex, logIndex, contract, name, args };
    },
  );
  await insertRows(trx, "chainEvents", rows);
}

export async function replaceEvents(trx: Database, block: ChainEvent[]): Promise<void> {
  const epochs = [...new Set(block.map(({ epoch }) => epoch))];
  await trx.deleteFrom("chainEvents").where("epoch", "in", epochs).execute();
  await insertEvents(trx, block);
}

/** The blocks in which a second reading has events that are not stored, each with the events of both. */
export async function findLateBlocks(db: Database, events: ChainEvent[]): Promise<ChainEvent[][]> {
  const reread = Map.groupBy(events, ({ epoch }) => epoch);
  if (reread.size === 0) return [];
  const rows = await db
    .selectFrom("chainEvents")
    .select(["epoch", "blockHash", "transactionHash", "transactionIndex", "logIndex", "contract", "name", "args"])
    .where(sql<boolean>`epoch = any(${[...reread.keys()]})`)
    .orderBy("position")
    .execute();
  const stored = Map.groupBy(rows, ({ epoch }) => epoch);

  const late: ChainEvent[][] = [];
  for (const [epoch, block] of reread) {
    // The second reading can have holes of its own, so nothing is dropped for being absent from it.
    const onlyStored = stored.get(epoch) ?? [];
    let hasNews = false;
    for (const event of block) {
      const match = findSame(onlyStored, event);
      if (match < 0) hasNews = true;
      else onlyStored.splice(match, 1);
    }
    if (hasNews) late.push([...block, ...onlyStored].sort(inChainOrder));
  }
  return late;
}

/** A node may number the same log differently the next time. */
function findSame(events: ChainEvent[], { transactionHash, contract, name, args, logIndex }: ChainEvent): number {
  const isSame = (other: ChainEvent): boolean =>
    other.transactionHash === transactionHash &&
    other.contract === contract &&
    other.name === name &&
    isDeepStrictEqual(other.args, args);
  const exact = events.findIndex((other) => other.logIndex === logIndex && isSame(other));
  return exact < 0 ? events.findIndex(isSame) : exact;
}

/** The epochs whose events a reading could not give in full, with neighbours joined. */
export function gapsOf({ gaps, hashless }: Reading): ChainGapTable[] {
  const reason = "The Filecoin node gave a log without a transaction or block hash.";
  const all = [...gaps, ...hashless.map(({ epoch }) => ({ fromEpoch: epoch, toEpoch: epoch, reason }))];
  const joined: ChainGapTable[] = [];
  for (const gap of all.sort((a, b) => a.fromEpoch - b.fromEpoch)) {
    const last = joined.at(-1);
    if (last && gap.fromEpoch <= last.toEpoch + 1) last.toEpoch = Math.max(last.toEpoch, gap.toEpoch);
    else joined.push({ ...gap });
  }
  return joined;
}

export async function insertGaps(trx: Database, gaps: ChainGapTable[]): Promise<void> {
  for (const gap of gaps) await trx.insertInto("chainGaps").values(gap).execute();
}

export async function appendBlock(trx: Database, { epoch, hash }: BlockId): Promise<void> {
  await sql`
    with forgotten as (
      delete from chain_blocks
      where epoch <= (select epoch from chain_blocks order by epoch desc offset ${KEPT_BLOCKS} limit 1)
    )
    insert into chain_blocks values (${epoch}, ${hash})
  `.execute(trx);
}

export async function forgetAfter(trx: Database, epoch: number): Promise<void> {
  await trx.deleteFrom("chainEvents").where("epoch", ">", epoch).execute();
  await trx.deleteFrom("chainBlocks").where("epoch", ">", epoch).execute();
  await trx.deleteFrom("chainGaps").where("fromEpoch", ">", epoch).execute();
}
