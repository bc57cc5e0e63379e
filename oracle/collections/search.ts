import { type RawBuilder, sql } from "kysely";
import type { CID } from "multiformats/cid";
import type { Page } from "../../client/content-schemas.ts";
import type { TaggedContent, TagRecord } from "../../client/library-schemas.ts";
import { parseCid, spellingsOf } from "../../formats/cid.ts";
import type { Database } from "../../store/database.ts";
import { type Paging, readPage } from "../../store/paging.ts";
import { casesOf, patternOf } from "../contents/letter-case.ts";
import { countAllBut, readContents } from "../contents/list.ts";
import { longestFirst, newestFirst, type Shortlist, shortlistNamed, shortlistOf } from "../contents/narrow.ts";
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

/** Each word that proves common has cost a look into the index. */
const MOST_WORDS_TRIED = 3;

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
export async function searchContents(db: Database, projectId: number, search: Search): Promise<Page<TaggedContent>> {
  const { tag, q, id, cid, ...paging } = search;
  const taggedWith = (condition: RawBuilder<boolean>): RawBuilder<boolean> =>
    sql`contents.id in (${idsTagged(projectId, condition)})`;
  let contents = newestFirst(contentsOf(db, projectId), await shortlistFor(db, projectId, search));
  if (tag !== undefined) contents = contents.where(taggedWith(tagIs(tag)));
  if (id !== undefined) contents = whereRef(contents, id);
  if (cid) contents = whereRef(contents, cid);
  for (const word of wordsOf(q)) {
    contents = contents.where((eb) => eb.or([holds("contents.name", word), isNamedBy(word), taggedWith(tagHas(word))]));
  }
  const tags = sql<string[]>`array(
    select tags.name from taggings join tags on tags.id = tag_id where content_id = contents.id order by tags.key
  )`;
  const isAll = tag === undefined && id === undefined && !cid && wordsOf(q).size === 0;
  const count = isAll ? countAllBut(db, projectId) : undefined;
  const tagged = contents.select(tags.as("tags"));
  return readContents(tagged, paging, (row) => ({ ...describeContent(row), tags: row.tags }), count);
}

/** Any one condition that few contents meet will do. */
async function shortlistFor(db: Database, projectId: number, { tag, q, id, cid }: Search): Promise<Shortlist> {
  const words = longestFirst(wordsOf(q)).slice(0, MOST_WORDS_TRIED);
  if (words.length === 0 || id !== undefined || cid) return undefined;
  const inTag = tag === undefined ? undefined : await shortlistOf(db, idsTagged(projectId, tagIs(tag)));
  if (inTag) return inTag;
  for (const word of words) {
    const referred = sql`select id from contents where project_id = ${projectId} and ${isNamedBy(word)}`;
    const others = await shortlistOf(db, sql`${referred} union all ${idsTagged(projectId, tagHas(word))}`);
    const named = others && (await shortlistNamed(db, projectId, word));
    if (named) return [...others, ...named];
  }
  return undefined;
}

function idsTagged(projectId: number, condition: RawBuilder<boolean>): RawBuilder<unknown> {
  return sql`
    select content_id from tags join taggings on tag_id = tags.id where tags.project_id = ${projectId} and ${condition}
  `;
}

function isNamedBy(word: string): RawBuilder<boolean> {
  const id = /^[1-9]\d{0,17}$/.test(word) ? word : null;
  return sql`(contents.id = ${id}::bigint or contents.cid = any(${cidsIn(word)}::text[]))`;
}

function tagIs(tag: string): RawBuilder<boolean> {
  return sql`tags.key = ${tagKey(tag)}`;
}

function wordsOf(text = ""): Set<string> {
  return new Set(text.normalize("NFC").match(/\S+/g));
}

function tagHas(word: string): RawBuilder<boolean> {
  return sql`(${holds("tags.name", word)} or ${holds("tags.description", word)})`;
}

/** In any letter case. ILIKE would know only ASCII's, unless the database has a locale. */
function holds(column: string, word: string): RawBuilder<boolean> {
  const text = sql.ref(column);
  // The check is far quicker than the change, which nearly no text needs.
  return sql`case when ${text} is normalized then ${text} else normalize(${text}) end ~ ${patternOf(word, casesOf)}`;
}

function cidsIn(word: string): string[] {
  try {
    return spellingsOf(parseCid(word));
  } catch {
    return [];
  }
}
