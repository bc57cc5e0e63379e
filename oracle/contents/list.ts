// Pages of a project's contents, with totals that are counted without reading what most contents have in common.
import { type Expression, type SelectQueryBuilder, sql, type SqlBool } from "kysely";
import type { CID } from "multiformats/cid";
import type { ContentRecord, Page } from "../../client/content-schemas.ts";
import type { Database } from "../../store/database.ts";
import { caseless, containing, countRows, type Paging } from "../../store/paging.ts";
import type { Tables } from "../../store/tables/index.ts";
import type { OrderState } from "../../store/tables/oracle.ts";
import { newestFirst, shortlistNamed } from "./narrow.ts";
import { contentsOf, describeContent, whereRef } from "./records.ts";

/** All that are given must hold. */
export interface Listing extends Paging {
  id?: number;
  cid?: CID;
  name?: string;
  state?: OrderState;
}

type Count = () => Promise<number>;

/** Newest first. */
export async function listContents(db: Database, projectId: number, listing: Listing): Promise<Page<ContentRecord>> {
  const { id, cid, name, state, ...paging } = listing;
  const isWide = !id && !cid && (!state || state === "stored");
  const shortlist = name && isWide ? await shortlistNamed(db, projectId, name) : undefined;
  let contents = newestFirst(contentsOf(db, projectId), shortlist);
  if (id) contents = whereRef(contents, id);
  if (cid) contents = whereRef(contents, cid);
  if (name) contents = contents.where(caseless(sql.ref("contents.name")), "like", caseless(containing(name)));
  if (state) contents = contents.where("orders.state", "=", state);
  const count = isWide && !name ? countAllBut(db, projectId, state && sql`orders.state <> 'stored'`) : undefined;
  return readContents(contents, paging, describeContent, count);
}

/** Reads only the exceptions, which an index finds as long as none of them is `stored`. */
export function countAllBut(db: Database, projectId: number, exceptions?: Expression<SqlBool>): Count {
  const excepted =
    exceptions &&
    contentsOf(db, projectId)
      .clearSelect()
      .select(sql`count(*)`.as("count"))
      .where(exceptions);
  return async () => {
    const { rows } = await sql<{ total: number }>`
      select total - ${excepted ?? sql`0`} as total from content_counts where project_id = ${projectId}
    `.execute(db);
    return rows[0]?.total ?? 0;
  };
}

/** As `readPage`, but the last page tells the total itself, which spares a search its second walk. */
export async function readContents<Row, Item>(
  query: SelectQueryBuilder<Tables, "contents" | "orders", Row>,
  { limit, offset }: Paging,
  describe: (row: Row) => Item,
  count: Count = () => countRows(query),
): Promise<Page<Item>> {
  const rows = (await query.limit(limit).offset(offset).execute()) as Row[];
  const isLast = rows.length < limit && (rows.length > 0 || offset === 0);
  return { total: isLast ? offset + rows.length : await count(), items: rows.map(describe) };
}
