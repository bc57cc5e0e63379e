// Most pieces are plainly held by a project or a request, and are never read. Triggers note any that may not be.
import { sql } from "kysely";
import { inBatches } from "../../store/content/keys.ts";
import type { Database } from "../../store/database.ts";
import type { Candidate } from "./needs.ts";

const ROOTS_PER_BATCH = 200;
const ORDERS_PER_BATCH = 200;
const PIECES_PER_BATCH = 200;

const IS_CANDIDATE = sql<boolean>`pieces.disposal is null and (
  pieces.unneeded_since is not null
  or (select true from contents where cid = pieces.content_root and contents.size is not null limit 1) is null and (
    select true from order_pieces join orders on orders.id = order_id
    where piece_id = pieces.id and source = 'chain' and state not in ('ended', 'failed') limit 1
  ) is null
)`;

/** In batches, the pieces that no project or running request holds, and those whose grace has begun. */
export async function* findCandidates(db: Database): AsyncGenerator<Candidate[]> {
  while (await doubtRootsOfOrders(db));
  for (let after: string | undefined = ""; after !== undefined;) {
    const roots = await doubtedAfter(db, after);
    if (roots.length === 0) return;
    await clearDoubts(db, roots);
    const pieces = await db
      .selectFrom("pieces")
      .select(["id", "root", "size", "payloadSize", "contentRoot"])
      .where(sql<boolean>`content_root = any(${roots}::text[])`)
      .where(IS_CANDIDATE)
      .orderBy("id")
      .execute();
    yield* inBatches(pieces, PIECES_PER_BATCH);
    after = roots[ROOTS_PER_BATCH - 1];
  }
}

/** Passes the doubt from a batch of requests that are over to their pieces. True if there may be more. */
async function doubtRootsOfOrders(db: Database): Promise<boolean> {
  const { rows } = await sql`
    with taken as (
      delete from doubted_orders
      where ctid = any(array(select ctid from doubted_orders limit ${ORDERS_PER_BATCH} for update skip locked))
      returning order_id
    ),
    passed_on as (
      insert into doubted_roots select distinct content_root from order_pieces join pieces on pieces.id = piece_id
      where order_id = any(array(select order_id from taken))
    )
    select from taken
  `.execute(db);
  return rows.length === ORDERS_PER_BATCH;
}

async function doubtedAfter(db: Database, after: string): Promise<string[]> {
  const { rows } = await sql<{ contentRoot: string }>`
    select distinct content_root from doubted_roots where content_root > ${after} order by 1 limit ${ROOTS_PER_BATCH}
  `.execute(db);
  return rows.map(({ contentRoot }) => contentRoot);
}

/** One statement: a change that it does not see has added a row that it does not see either. */
async function clearDoubts(db: Database, roots: string[]): Promise<void> {
  await sql`
    delete from doubted_roots where ctid = any(array(
      select ctid from doubted_roots as doubted
      where content_root = any(${roots}::text[])
        and (select true from pieces where content_root = doubted.content_root and ${IS_CANDIDATE} limit 1) is null
      for update skip locked
    ))
  `.execute(db);
}
