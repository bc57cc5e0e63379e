// Makes a large database out of one stored upload, by copying its rows under other IDs, CIDs and names.
import { sql } from "kysely";
import type { Database } from "../../store/database.ts";

/** SQL for the columns that differ, in which `t` is the original row and `n` the copy's number. */
type Changes = Record<string, string>;

/** The upload to copy, by the IDs of its rows. */
export interface Original {
  order: number;
  piece: number;
  aggregate: number;
}

/** Copy `n` has this ID plus `n`, in every table. */
export const FIRST_ID = 1000;
const PER_AGGREGATE = 1000;
/** Only the copies whose number is a multiple of this keep their inclusion proofs, which are most of the bytes. */
export const PROOF_EVERY = 50;

const FIRST_REQUEST = 10_000_000;
const ID = `${FIRST_ID} + n`;
const AGGREGATE = `${FIRST_ID} + (n + ${PER_AGGREGATE - 1}) / ${PER_AGGREGATE}`;
const DEAL = (original: string): string => `(${ID}) * 100 + ${original}`;
const LATER = { due_at: "t.due_at + interval '1 year'", due_epoch: "t.due_epoch + 1000000" };
const otherCid = (column: string): string =>
  `overlay(t.${column} placing translate(lpad(to_hex(n), 8, '0'), '0189', 'wxyz') from 10)`;
const OTHER_ROOT = "overlay(t.root placing int4send(n) from 1)";

/** Adds copies `from` to `to`, with their aggregates, deals and waiting tasks. They have no blocks and no statistics. */
export async function multiply(db: Database, original: Original, from: number, to: number): Promise<void> {
  const { order, piece, aggregate } = original;
  const each = (table: string, where: string, changes: Changes): Promise<void> =>
    copyRows(db, table, where, changes, [from, to]);
  const range = [Math.ceil((from - 1) / PER_AGGREGATE) + 1, Math.ceil(to / PER_AGGREGATE)] as const;
  const eachAggregate = (table: string, where: string, changes: Changes): Promise<void> =>
    copyRows(db, table, where, changes, range);

  // The other triggers are off, as are the foreign keys.
  await sql`alter table contents enable always trigger count_added`.execute(db);
  await Promise.all([
    each("orders", `id = ${order}`, { id: ID, cid: otherCid("cid"), content_root: otherCid("content_root") }),
    each("contents", `id = ${order}`, {
      ...{ id: ID, cid: otherCid("cid"), name: "'file-' || n || '.bin'" },
      created_at: "t.created_at + n * interval '1 millisecond' + interval '1 minute'",
    }),
    each("pieces", `id = ${piece}`, { id: ID, root: OTHER_ROOT, content_root: otherCid("content_root") }),
    each("shards", `piece_id = ${piece}`, { piece_id: ID, content_root: otherCid("content_root") }),
    each("order_pieces", `order_id = ${order}`, { order_id: ID, piece_id: ID, aggregate_id: AGGREGATE }),
    each("aggregate_pieces", `piece_id = ${piece}`, {
      ...{ aggregate_id: AGGREGATE, piece_id: ID },
      proof: `case when n % ${PROOF_EVERY} = 0 then t.proof end`,
    }),
    each("tasks", `kind in ('order', 'collect') and subject = ${order}`, { subject: ID, ...LATER }),
    eachAggregate("aggregates", `id = ${aggregate}`, { id: ID, root: OTHER_ROOT }),
    eachAggregate("deals", `aggregate_id = ${aggregate}`, { id: DEAL("t.id"), aggregate_id: ID }),
    eachAggregate("tasks", `kind = 'aggregate' and subject = ${aggregate}`, { subject: ID, ...LATER }),
    eachAggregate("tasks", "kind = 'watch' and subject < 100", { subject: DEAL("t.subject"), ...LATER }),
  ]);
  await Promise.all(
    ["orders, pieces, order_pieces, aggregates, deals", "contents, shards, aggregate_pieces, tasks"].map((tables) =>
      sql.raw(`vacuum analyze ${tables}`).execute(db),
    ),
  );
  await sql`checkpoint`.execute(db);
}

/** Adds stored requests on chain, numbered apart from the copies above, whose pieces no project holds. */
export async function addRequests(db: Database, { order, piece }: Original, from: number, to: number): Promise<void> {
  const range = [FIRST_REQUEST + from, FIRST_REQUEST + to] as const;
  const named = { id: ID, content_root: otherCid("content_root") };
  await sql`alter table pieces enable always trigger doubt_new_piece`.execute(db);
  await copyRows(db, "orders", `id = ${order}`, { ...named, source: "'chain'", cid: otherCid("cid") }, range);
  await copyRows(
    db,
    "order_pieces",
    `order_id = ${order}`,
    { order_id: ID, piece_id: ID, aggregate_id: "null" },
    range,
  );
  await copyRows(db, "pieces", `id = ${piece}`, { ...named, root: OTHER_ROOT }, range);
  await sql`alter table pieces enable trigger doubt_new_piece`.execute(db);
}

async function copyRows(
  db: Database,
  table: string,
  where: string,
  changes: Changes,
  [from, to]: readonly [number, number],
): Promise<void> {
  const { rows } = await sql<{ name: string }>`
    select attname as name from pg_attribute where attrelid = ${table}::regclass and attnum > 0 and not attisdropped
    order by attnum
  `.execute(db);
  const values = rows.map(({ name }) => changes[name] ?? `t."${name}"`).join();
  const copying = `with t as materialized (select * from ${table} where ${where})
    insert into ${table} overriding system value select ${values} from t, generate_series(${from}, ${to}) as n`;
  await db.transaction().execute(async (trx) => {
    await sql`set local session_replication_role = replica`.execute(trx);
    await sql.raw(copying).execute(trx);
  });
}
