// Narrows a search to the few contents that an index says may match. The search's own conditions still decide.
import { type RawBuilder, type SelectQueryBuilder, sql } from "kysely";
import type { Database } from "../../store/database.ts";
import type { Tables } from "../../store/tables/index.ts";

/** Every content that may match, or undefined if they are not few. */
export type Shortlist = number[] | undefined;

/** Looking up more than these comes near to the cost of reading a large project. */
const MOST_SHORTLISTED = 20_000;

/**
 * Unicode still gives letters new cases, which Node, Postgres and the index may each know or not. Those of the main
 * Latin, Greek, Cyrillic and Armenian blocks are settled.
 */
const UNSETTLED = /[[\p{Cased}\p{Unassigned}]--[\0-\u017f\u01a0-\u0233\u0386-\u03ce\u0400-\u0586\u1e00-\u1ffc]]/v;

/** Those whose names may have the text in them, in any letter case, as they are or once their accents are composed. */
export async function shortlistNamed(db: Database, projectId: number, text: string): Promise<Shortlist> {
  const [part] = longestFirst(text.split(UNSETTLED));
  if (!part) return undefined;
  const { rows } = await sql<{ ids: number[] | null }>`
    select contents_named(${projectId}, ${part}, ${MOST_SHORTLISTED}) as ids
  `.execute(db);
  return rows[0]?.ids ?? undefined;
}

export async function shortlistOf(db: Database, ids: RawBuilder<unknown>): Promise<Shortlist> {
  // With the limit inside, the planner would scan a table in the hope of reaching it early.
  const { rows } = await sql<{ id: number }>`
    with found (id) as materialized (${ids}) select id from found limit ${MOST_SHORTLISTED + 1}
  `.execute(db);
  return rows.length > MOST_SHORTLISTED ? undefined : rows.map(({ id }) => id);
}

export function longestFirst(texts: Iterable<string>): string[] {
  return [...texts].sort((a, b) => b.length - a.length);
}

export function newestFirst<Row>(
  query: SelectQueryBuilder<Tables, "contents" | "orders", Row>,
  shortlist: Shortlist,
): SelectQueryBuilder<Tables, "contents" | "orders", Row> {
  if (!shortlist) return query.orderBy("contents.createdAt", "desc");
  // The sum keeps the planner from walking the project by age, in the hope of meeting them early.
  return query
    .where(sql<boolean>`contents.id = any(${shortlist}::bigint[])`)
    .orderBy(sql`contents.created_at + interval '0'`, "desc");
}
