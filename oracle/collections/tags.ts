import type { TagRecord } from "../../client/library-schemas.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import type { Database } from "../../store/database.ts";
import { lockProject } from "../projects/projects.ts";
import { readTag } from "./records.ts";

export interface Tag {
  id: number;
  name: string;
  commitId: number | null;
}

export interface TagFields {
  name: string;
  description?: string;
}

/** In one project. */
const MAX_TAGS = 100_000;

/** Names that differ only in letter case are one tag. */
export function tagKey(name: string): string {
  return name.toLowerCase();
}

export async function findTag(db: Database, projectId: number, name: string): Promise<Tag> {
  const tag = await tagNamed(db, projectId, name);
  if (!tag) throw noTag(name);
  return tag;
}

export function tagNamed(db: Database, projectId: number, name: string): Promise<Tag | undefined> {
  return db
    .selectFrom("tags")
    .select(["id", "name", "commitId"])
    .where((eb) => eb.and({ projectId, key: tagKey(name) }))
    .executeTakeFirst();
}

function noTag(name: string): HoldfastError {
  return new HoldfastError("not-found", `The project has no tag ${quote(name)}.`);
}

/** Tags change under their project's lock, as its contents do, so neither can go while the other is being used. */
export function changeTags<Result>(
  db: Database,
  projectId: number,
  change: (trx: Database) => Promise<Result>,
): Promise<Result> {
  return db.transaction().execute(async (trx) => {
    await lockProject(trx, projectId);
    return change(trx);
  });
}

export function createTag(db: Database, projectId: number, fields: TagFields): Promise<TagRecord> {
  return changeTags(db, projectId, async (trx) => {
    await checkFree(trx, projectId, fields.name);
    return readTag(trx, (await insertTag(trx, projectId, fields)).id);
  });
}

/** The project must be locked, and the name free. */
export async function insertTag(trx: Database, projectId: number, { name, description }: TagFields): Promise<Tag> {
  const ids = trx.selectFrom("tags").select("id").where("projectId", "=", projectId);
  const last = await ids
    .offset(MAX_TAGS - 1)
    .limit(1)
    .executeTakeFirst();
  if (last) throw new HoldfastError("too-many-tags", `The project has ${MAX_TAGS} tags, which is the limit.`);
  return trx
    .insertInto("tags")
    .values({ projectId, name, key: tagKey(name), description })
    .returning(["id", "name", "commitId"])
    .executeTakeFirstOrThrow();
}

export function updateTag(
  db: Database,
  projectId: number,
  name: string,
  fields: Partial<TagFields>,
): Promise<TagRecord> {
  return changeTags(db, projectId, async (trx) => {
    const tag = await findTag(trx, projectId, name);
    const { name: newName = tag.name, description } = fields;
    if (tagKey(newName) !== tagKey(name)) await checkFree(trx, projectId, newName);
    const change = { name: newName, key: tagKey(newName), description };
    await trx.updateTable("tags").set(change).where("id", "=", tag.id).execute();
    return readTag(trx, tag.id);
  });
}

/** Gives the tag as it was. No content goes with it, not even its committed directory. */
export function deleteTag(db: Database, projectId: number, name: string): Promise<TagRecord> {
  return changeTags(db, projectId, async (trx) => {
    const { id } = await findTag(trx, projectId, name);
    const record = await readTag(trx, id);
    await trx.deleteFrom("tags").where("id", "=", id).execute();
    return record;
  });
}

async function checkFree(trx: Database, projectId: number, name: string): Promise<void> {
  const other = await tagNamed(trx, projectId, name);
  if (other) throw new HoldfastError("conflict", `There is already a tag ${quote(other.name)}.`);
}
