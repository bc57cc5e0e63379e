import { type RawBuilder, sql } from "kysely";
import { MAIN_SITE } from "../../formats/roles.ts";
import type { Database } from "../../store/database.ts";

/** The sites that hold the pieces' blocks, the one with most bytes first. `pieceIds` is an ID or a query for IDs. */
export async function sitesHolding(db: Database, pieceIds: number | RawBuilder<unknown>): Promise<string[]> {
  // A node that has never had an edge is spared the walk through the blocks.
  const onlyMain = sql`
    select where exists (select from block_files) and not exists (select from block_files where site <> 'main')
  `;
  if ((await onlyMain.execute(db)).rows.length > 0) return [MAIN_SITE];
  const { rows } = await sql<{ site: string }>`
    select site from piece_blocks join blocks using (multihash) join block_files on block_files.id = file_id
    where piece_id in (${pieceIds}) group by site order by sum(blocks.length) desc, site
  `.execute(db);
  return rows.map(({ site }) => site);
}
