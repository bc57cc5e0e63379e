// Most pieces are plainly held by a project, and are never read. Triggers note the root of any that may not be.
import { sql } from "kysely";
import { inBatches } from "../../store/content/keys.ts";
import type { Database } from "../../store/database.ts";
import type { Candidate } from "./needs.ts";

const ROOTS_PER_BATCH = 200;
const PIECES_PER_BATCH = 200;

const IS_CANDIDATE = sql<boolean>`pieces.disposal is null and (
  pieces.unneeded_since is not null
  or (select true from contents where cid = pieces.content_root and contents.size is not null limit 1) is null
)`;

/** In batches, the pieces that no project holds, and those whose grace has begun. */
export async function* findCandidates(db: Database): AsyncGenerator<Candidate[]> {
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
