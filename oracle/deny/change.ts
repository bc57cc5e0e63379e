// Adds and removes entries, all or none, and puts the stored content that this may touch in the backlog.
import { type RawBuilder, sql } from "kysely";
import { HoldfastError } from "../../formats/errors.ts";
import { inBatches } from "../../store/content/keys.ts";
import type { Database } from "../../store/database.ts";
import { wakeShortAggregates } from "../aggregate/records.ts";
import { HASHED_TAG, marksOf, PIECE_TAG } from "./marks.ts";
import { listEntries, type ListState, readState } from "./records.ts";
import type { Rule } from "./rules.ts";

export type RuleBatches = AsyncIterable<Rule[]> | Iterable<Rule[]>;

export interface Added {
  added: number;
  hashed: number;
  /** Of all that were given, new or not. */
  entryIds: number[];
}

const ROWS_PER_STATEMENT = 5000;
/** Of a column `mark`, as a range so that an index serves. */
const IS_HASHED = sql`mark >= ${Buffer.of(HASHED_TAG)} and mark < ${Buffer.of(HASHED_TAG + 1)}`;
const IS_WHOLE_SHA256 = sql`mark >= '\\x1220' and mark < '\\x1221'`;

export function addEntries(db: Database, rules: RuleBatches, reason: string): Promise<Added> {
  return withGiven(db, rules, async (trx) => {
    const { rows } = await sql<Omit<Added, "entryIds"> & { firstId: number | null; areHashesNew: boolean | null }>`
      with added as (
        insert into deny_entries (mark, entry, reason)
        select mark, entry, ${reason} from (select distinct on (mark) * from given order by mark, position) as each
        where (select true from deny_entries where mark = each.mark) is null order by position
        returning id, mark
      )
      select count(*) as added, min(id) as first_id, bool_or(${IS_HASHED}) as are_hashes_new,
        (select count(distinct mark) from given where ${IS_HASHED}) as hashed
      from added
    `.execute(trx);
    const { added = 0, hashed = 0, firstId, areHashesNew } = rows[0] ?? {};
    const all = await sql<{ ids: number[] }>`
      select array(select id from deny_entries where mark in (select mark from given)) as ids
    `.execute(trx);
    if (firstId) {
      const before = await noteChange(trx);
      // What came while the list was empty needs screening only if the new entries touch it.
      if (before.holds === "nothing") await trx.deleteFrom("denyBacklog").execute();
      await awaitScreening(trx, areHashesNew ? sql`select id from pieces` : piecesTouchedFrom(firstId));
    }
    return { added, hashed, entryIds: all.rows[0]?.ids ?? [] };
  });
}

/** Gives how many there were. */
export function removeEntries(db: Database, rules: RuleBatches): Promise<number> {
  return withGiven(db, rules, async (trx) => {
    const { numAffectedRows } = await sql`delete from deny_entries where mark in (select mark from given)`.execute(trx);
    if (!numAffectedRows) return 0;
    await noteChange(trx);
    const isFreed = sql`not exists (select from deny_entries where id = entry_id)`;
    await awaitScreening(
      trx,
      sql`select id from pieces where content_root in (select content_root from denied_blocks where ${isFreed})`,
    );
    await sql`delete from denied_blocks where ${isFreed}`.execute(trx);
    await wakeShortAggregates(trx);
    return Number(numAffectedRows);
  });
}

/** A CID takes with it the hashed entries that stand for it, or it would stay denied. */
export async function removeEntry(db: Database, rule: Rule): Promise<number> {
  const { cid, entry } = rule;
  const removed = await removeEntries(db, [cid ? marksOf(cid, true).map((mark) => ({ mark, entry })) : [rule]]);
  if (removed > 0) return removed;
  const [above] = cid ? (await listEntries(db, { limit: 1, offset: 0 }, cid)).items : [];
  const hint = above ? ` itself, but is below ${above.entry}, which is` : "";
  throw new HoldfastError("not-found", `${entry} is not on the deny list${hint}.`);
}

/** The rules wait in a table `given`, so that a slow sender holds up no other change. */
function withGiven<Result>(
  db: Database,
  rules: RuleBatches,
  change: (trx: Database) => Promise<Result>,
): Promise<Result> {
  return db.transaction().execute(async (trx) => {
    await sql`create temporary table given (position bigserial, mark bytea, entry text) on commit drop`.execute(trx);
    for await (const some of rules) {
      for (const batch of inBatches(some, ROWS_PER_STATEMENT)) {
        await sql`
          insert into given (mark, entry)
          select * from unnest(${batch.map(({ mark }) => mark)}::bytea[], ${batch.map(({ entry }) => entry)}::text[])
        `.execute(trx);
      }
    }
    await sql`analyze given`.execute(trx);
    await sql`select pg_advisory_xact_lock(hashtext('holdfast deny list'))`.execute(trx);
    return change(trx);
  });
}

/** From here to the commit, no screening is recorded. Gives the state as it was. */
async function noteChange(trx: Database): Promise<ListState> {
  const before = await readState(trx);
  await sql`
    update deny_list set version = version + 1, holds = case
      when exists (select from deny_entries where ${IS_HASHED}) then 'hashes'
      when exists (select from deny_entries) then 'cids' else 'nothing'
    end
  `.execute(trx);
  return before;
}

/** It may give too many. A block's mark begins its multihash, unless that is shortened. */
function piecesTouchedFrom(firstId: number): RawBuilder<unknown> {
  const marks = sql`select mark from deny_entries where id >= ${firstId}`;
  const pieceRoots = sql`select substring(mark from 2) from (${marks}) as entry where get_byte(mark, 0) = ${PIECE_TAG}`;
  return sql`
    select piece_id from (${marks} and ${IS_WHOLE_SHA256}) as entry, lateral (
      select piece_id from piece_blocks where multihash between mark and mark || '\\xffffffffffffffffffffffff' offset 0
    ) as holder
    union select piece_id from piece_blocks where multihash < '\\x1220'
    union select piece_id from piece_blocks where multihash >= '\\x1221' and exists (${marks} and mark >= '\\x1221')
    union select id from pieces where root in (${pieceRoots})
    union select piece_id from aggregate_pieces join aggregates on aggregates.id = aggregate_id where root in (${pieceRoots})
  `;
}

async function awaitScreening(trx: Database, pieceIds: RawBuilder<unknown>): Promise<void> {
  // The lock passes over a piece that the collector has just deleted.
  await sql`
    insert into deny_backlog (piece_id)
    select id from pieces where id in (${pieceIds}) and disposal is distinct from 'done' order by id for key share
    on conflict (piece_id) do update set retry_at = null
  `.execute(trx);
}
