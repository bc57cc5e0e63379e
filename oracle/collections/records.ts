import { type RawBuilder, type SelectQueryBuilder, sql } from "kysely";
import type { TagRecord } from "../../client/library-schemas.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { Database } from "../../store/database.ts";
import type { Tables } from "../../store/tables/index.ts";

interface TagRow {
  name: string;
  description: string;
  createdAt: Date;
  count: number;
  commit: TagRecord["commit"];
}

/**
 * Of all that decides the directory of a row of `tags`. Comparing it catches every change, also those that other routes
 * make by renaming or removing content.
 */
export const CONTENTS_DIGEST: RawBuilder<Uint8Array> = sql`(
  select sha256(convert_to(coalesce(string_agg(json_build_array(id, name)::text, '' order by id), ''), 'UTF8'))
  from taggings join contents on id = content_id where tag_id = tags.id
)`;

export function tagRows(db: Database): SelectQueryBuilder<Tables, "tags", TagRow> {
  const commit = sql<TagRow["commit"]>`(
    select json_build_object(
      'id', id, 'cid', cid, 'committedAt', created_at, 'changed', tags.commit_digest <> ${CONTENTS_DIGEST}
    ) from contents where id = tags.commit_id
  )`;
  return db
    .selectFrom("tags")
    .select(["name", "description", "createdAt", commit.as("commit")])
    .select(sql<number>`(select count(*) from taggings where tag_id = tags.id)`.as("count"));
}

export function describeTag({ name, description, count, commit, createdAt }: TagRow): TagRecord {
  return {
    name,
    description,
    count,
    commit: commit && { ...commit, committedAt: new Date(commit.committedAt).toISOString() },
    createdAt: createdAt.toISOString(),
  };
}

export async function readTag(db: Database, id: number): Promise<TagRecord> {
  const row = await tagRows(db).where("id", "=", id).executeTakeFirst();
  if (!row) throw tagDeleted();
  return describeTag(row);
}

export function tagDeleted(): HoldfastError {
  return new HoldfastError("not-found", "The tag has just been deleted.");
}
