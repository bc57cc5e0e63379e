import { type RawBuilder, sql } from "kysely";
import type { CID } from "multiformats/cid";
import type { Page } from "../../client/content-schemas.ts";
import type { TaggedContent, TagRecord } from "../../client/library-schemas.ts";
import { parseCid, spellingsOf } from "../../formats/cid.ts";
import type { Database } from "../../store/database.ts";
import { type Paging, readPage } from "../../store/paging.ts";
import { countAllBut, readContents } from "../contents/list.ts";
import { contentsOf, describeContent, whereRef } from "../contents/records.ts";
import { describeTag, tagRows } from "./records.ts";
import { tagKey } from "./tags.ts";

/** All that are given must hold. */
export interface Search extends Paging {
  tag?: string;
  q?: string;
  id?: number;
  cid?: CID;
}

/** By name. */
export function searchTags(
  db: Database,
  projectId: number,
  { q, ...paging }: Paging & { q?: string },
): Promise<Page<TagRecord>> {
  let tags = tagRows(db).where("projectId", "=", projectId).orderBy("key");
  for (const word of wordsOf(q)) tags = tags.where(tagHas(word));
  return readPage(tags, paging, describeTag);
}

/** Newest first. Each word must be in a content's name or in one of its tags, or be its ID or CID. */
export function searchContents(db: Database, projectId: number, search: Search): Promise<Page<TaggedContent>> {
  const { tag, q, id, cid, ...paging } = search;
  const taggedWith = (condition: RawBuilder<boolean>): RawBuilder<boolean> => sql`contents.id in (
    select content_id from tags join taggings on tag_id = tags.id where tags.project_id = ${projectId} and ${condition}
  )`;
  let contents = contentsOf(db, projectId).orderBy("contents.createdAt", "desc");
  if (tag !== undefined) contents = contents.where(taggedWith(sql`tags.key = ${tagKey(tag)}`));
  if (id !== undefined) contents = whereRef(contents, id);
  if (cid) contents = whereRef(contents, cid);
  for (const word of wordsOf(q)) {
    const isNamed = sql<boolean>`(contents.id::text = ${word} or contents.cid = any(${cidsIn(word)}::text[]))`;
    contents = contents.where((eb) => eb.or([holds("contents.name", word), isNamed, taggedWith(tagHas(word))]));
  }
  const tags = sql<string[]>`array(
    select tags.name from taggings join tags on tags.id = tag_id where content_id = contents.id order by tags.key
  )`;
  const isAll = tag === undefined && id === undefined && !cid && wordsOf(q).size === 0;
  const count = isAll ? countAllBut(db, projectId) : undefined;
  const tagged = contents.select(tags.as("tags"));
  return readContents(tagged, paging, (row) => ({ ...describeContent(row), tags: row.tags }), count);
}

function wordsOf(text = ""): Set<string> {
  return new Set(text.normalize("NFC").match(/\S+/g));
}

function tagHas(word: string): RawBuilder<boolean> {
  return sql`(${holds("tags.name", word)} or ${holds("tags.description", word)})`;
}

/** In any letter case. ILIKE would know only ASCII's, unless the database has a locale. */
function holds(column: string, word: string): RawBuilder<boolean> {
  const pattern = [...word].map((letter) => {
    const upper = letter.toUpperCase();
    const cases = new Set([letter, letter.toLowerCase(), upper, upper.toLowerCase()]);
    return `(?:${[...cases].map((each) => each.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&")).join("|")})`;
  });
  const text = sql.ref(column);
  // The check is far quicker than the change, which nearly no text needs.
  return sql`case when ${text} is normalized then ${text} else normalize(${text}) end ~ ${pattern.join("")}`;
}

function cidsIn(word: string): string[] {
  try {
    return spellingsOf(parseCid(word));
  } catch {
    return [];
  }
}
