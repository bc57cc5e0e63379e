// Putting a tag on contents and taking it off, all or nothing. A CID stands for each content that has it.
import { sql } from "kysely";
import type { TagChange } from "../../client/library-schemas.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import type { Database } from "../../store/database.ts";
import type { ContentRef } from "../contents/records.ts";
import { findEach } from "../directories/sources.ts";
import { readTag } from "./records.ts";
import { changeTags, findTag, insertTag, tagNamed } from "./tags.ts";

/** Of one tag. A commit or a download holds an entry for each in memory. */
const MAX_TAGGED = 100_000;

/** Creates the tag on first use. */
export function tagContents(db: Database, projectId: number, name: string, refs: ContentRef[]): Promise<TagChange> {
  return changeTags(db, projectId, async (trx) => {
    const ids = await idsOf(trx, projectId, refs);
    const tag = (await tagNamed(trx, projectId, name)) ?? (await insertTag(trx, projectId, { name }));
    if (ids.some((id) => id === tag.commitId))
      throw new HoldfastError("conflict", `Content ${tag.commitId} is the commit of ${quote(tag.name)} itself.`);
    await sql`
      insert into taggings (tag_id, content_id) select ${tag.id}, unnest(${ids}::bigint[]) on conflict do nothing
    `.execute(trx);
    const record = await readTag(trx, tag.id);
    if (record.count <= MAX_TAGGED) return { ...record, ids };
    throw new HoldfastError("too-many-entries", `A tag can have at most ${MAX_TAGGED} contents.`);
  });
}

/** Content that does not have the tag is passed over, so that a request can be repeated. */
export function untagContents(db: Database, projectId: number, name: string, refs: ContentRef[]): Promise<TagChange> {
  return changeTags(db, projectId, async (trx) => {
    const tag = await findTag(trx, projectId, name);
    const ids = await idsOf(trx, projectId, refs);
    await sql`delete from taggings where tag_id = ${tag.id} and content_id = any(${ids}::bigint[])`.execute(trx);
    return { ...(await readTag(trx, tag.id)), ids };
  });
}

async function idsOf(trx: Database, projectId: number, refs: ContentRef[]): Promise<number[]> {
  const named = new Set((await findEach(trx, projectId, refs)).values());
  return [...new Set([...named].flat().map(({ id }) => id))];
}
