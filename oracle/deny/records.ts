import { type RawBuilder, sql } from "kysely";
import type { CID } from "multiformats/cid";
import type { Page } from "../../client/content-schemas.ts";
import type { DenyEntry } from "../../client/deny-schemas.ts";
import type { Database } from "../../store/database.ts";
import { type Paging, readPage } from "../../store/paging.ts";
import type { DenyListTable } from "../../store/tables/deny.ts";
import { markOf, marksOf } from "./marks.ts";

export type ListState = DenyListTable;

/** Of a row of `deny_backlog`. */
export const IS_DUE = sql<boolean>`(retry_at is null or retry_at <= now())`;

export function readState(db: Database): Promise<ListState> {
  return db.selectFrom("denyList").select(["version", "holds"]).executeTakeFirstOrThrow();
}

/** Rows of `position` and `entry_id`: for each list of marks, counted from 0, the entries that have one of them. */
export function entriesWith(marks: Buffer[][]): RawBuilder<{ position: number; entryId: number }> {
  const positions = marks.flatMap((some, position) => some.map(() => position));
  // The limit keeps this to index lookups, even when the planner's statistics predate a long list.
  return sql`
    select position, entry.id as entry_id
    from unnest(${positions}::int[], ${marks.flat()}::bytea[]) as asked (position, mark),
      lateral (select id from deny_entries where mark = asked.mark limit 1) as entry
  `;
}

/** Newest first. With a CID, only the entries that name it or have it below them. */
export function listEntries(db: Database, paging: Paging, cid?: CID): Promise<Page<DenyEntry>> {
  let entries = db.selectFrom("denyEntries").select(["entry", "reason", "createdAt"]).orderBy("id", "desc");
  if (cid) {
    entries = entries.where(sql<boolean>`id in (
      select entry_id from (${entriesWith([marksOf(cid, true)])}) as naming
      union select entry_id from denied_blocks where mark = ${markOf(cid)}
    )`);
  }
  return readPage(entries, paging, ({ createdAt, ...entry }) => ({ ...entry, createdAt: createdAt.toISOString() }));
}
