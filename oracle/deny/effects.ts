// What new entries mean for the content that the node stores.
import { type RawBuilder, sql } from "kysely";
import type { Page } from "../../client/content-schemas.ts";
import type { DenyAddition } from "../../client/deny-schemas.ts";
import type { Database } from "../../store/database.ts";
import { SERVED_STATES } from "../orders/records.ts";
import type { DenyList } from "./list.ts";

const ROOTS_TOLD = 100;
const CONTENTS_PER_QUERY = 100;
/** Well inside the time that clients wait for an answer. What is left is screened when it is asked for. */
const LONGEST_SCREENING_MS = 120_000;

export async function effectsOf(
  { db, denyList }: { db: Database; denyList: DenyList },
  entryIds: number[],
): Promise<Pick<DenyAddition, "contents" | "neighbours" | "unfinished">> {
  await screenBacklog(db, denyList);
  const denied = sql`
    select content_root, id from pieces where disposal is null and content_root in (
      select content_root from denied_blocks join unnest(${entryIds}::bigint[]) as entry_id using (entry_id)
    )
  `;
  // Denied content is taken out of a filling before it closes.
  const neighbours = sql`
    select orders.content_root from order_pieces join orders on orders.id = order_id
    where state = any(${SERVED_STATES}::text[])
      and aggregate_id in (
        select aggregate_id from aggregate_pieces join aggregates on aggregates.id = aggregate_id
        where aggregates.state = 'closed' and piece_id in (select id from (${denied}) as own)
      )
      and not exists (select from denied_blocks where content_root = orders.content_root)
  `;
  const backlog = sql`select content_root from deny_backlog join pieces on pieces.id = piece_id`;
  return {
    contents: await rootsIn(db, denied),
    neighbours: await rootsIn(db, neighbours),
    unfinished: entryIds.length > 0 ? (await rootsIn(db, backlog)).total : 0,
  };
}

async function screenBacklog(db: Database, denyList: DenyList): Promise<void> {
  const deadline = performance.now() + LONGEST_SCREENING_MS;
  for (let after: number | undefined = 0; after !== undefined;) {
    const waiting: { id: number; contentRoot: string }[] = await db
      .selectFrom("denyBacklog")
      .innerJoin("pieces", "pieces.id", "denyBacklog.pieceId")
      .select(["id", "contentRoot"])
      .where("pieceId", ">", after)
      .orderBy("pieceId")
      .limit(CONTENTS_PER_QUERY)
      .execute();
    for (const contentRoot of new Set(waiting.map((piece) => piece.contentRoot))) {
      if (performance.now() > deadline) return;
      await denyList.screen(contentRoot);
    }
    after = waiting[CONTENTS_PER_QUERY - 1]?.id;
  }
}

async function rootsIn(db: Database, query: RawBuilder<unknown>): Promise<Page<string>> {
  const { rows } = await sql<{ contentRoot: string; total: number }>`
    select content_root, count(*) over () as total from (${query}) as found
    group by content_root order by content_root limit ${ROOTS_TOLD}
  `.execute(db);
  return { total: rows[0]?.total ?? 0, items: rows.map(({ contentRoot }) => contentRoot) };
}
