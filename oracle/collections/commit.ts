// A tag as a directory: a snapshot of it, which can be stored or downloaded.
import type { TagRecord } from "../../client/library-schemas.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import { readAhead } from "../../formats/read-ahead.ts";
import { DirectoryEditor } from "../../formats/unixfs/edit.ts";
import { linkTo } from "../../formats/unixfs/load.ts";
import type { Database } from "../../store/database.ts";
import type { Submission } from "../contents/add.ts";
import type { Content } from "../contents/records.ts";
import { removeContent } from "../contents/remove.ts";
import type { OracleContext } from "../context.ts";
import { EDIT_OPTIONS, storeDirectory } from "../directories/change.ts";
import { blocksIn, pinnedRoot, termsAfter } from "../directories/sources.ts";
import { entryNames } from "./entry-names.ts";
import { CONTENTS_DIGEST, readTag, tagDeleted } from "./records.ts";
import { changeTags, findTag, type Tag } from "./tags.ts";

export interface Snapshot {
  tag: Tag;
  digest: Uint8Array;
  directory: DirectoryEditor;
}

/** The directory of a tag's contents as they are at one instant. */
export async function snapshotTag(
  context: OracleContext,
  projectId: number,
  name: string,
  signal?: AbortSignal,
): Promise<Snapshot> {
  const instant = context.db.transaction().setIsolationLevel("repeatable read");
  const { contents, ...snapshot } = await instant.execute(async (trx) => {
    const tag = await findTag(trx, projectId, name);
    const digests = trx.selectFrom("tags").select(CONTENTS_DIGEST.as("digest")).where("id", "=", tag.id);
    const contents = await trx
      .selectFrom("taggings")
      .innerJoin("contents", "contents.id", "contentId")
      .select(["id", "cid", "size", "name"])
      .where("tagId", "=", tag.id)
      .orderBy("id")
      .execute();
    return { tag, contents, ...(await digests.executeTakeFirstOrThrow()) };
  });

  const members = contents.map((content) => ({ name: content.name, cid: pinnedRoot(content) }));
  const getBlock = blocksIn(context, signal);
  const directory = new DirectoryEditor(getBlock, EDIT_OPTIONS);
  const links = readAhead(entryNames(members), async ([entry, { cid }]) => ({
    entry,
    link: await linkTo(cid, getBlock),
  }));
  for await (const { entry, link } of links) await directory.add([entry], link);
  return { ...snapshot, directory };
}

/** Stores the tag's directory as content, in place of its earlier commit. */
export async function commitTag(
  context: OracleContext,
  name: string,
  { caller, terms, signal }: Pick<Submission, "caller" | "terms"> & { signal?: AbortSignal },
): Promise<Content> {
  const { db } = context;
  const { tag, digest, directory } = await snapshotTag(context, caller.projectId, name, signal);
  const submission: Submission = {
    caller,
    name: tag.name,
    terms: tag.commitId === null ? terms : await termsAfter(db, tag.commitId, terms),
    replaces: tag.commitId ?? undefined,
    async alongside(trx, commitId) {
      await checkSameCommit(trx, tag);
      await trx.updateTable("tags").set({ commitId, commitDigest: digest }).where("id", "=", tag.id).execute();
    },
  };
  try {
    return await storeDirectory(context, submission, directory, signal);
  } catch (error) {
    // If the commit that was to be replaced has gone, this says why.
    if (error instanceof HoldfastError && error.code === "not-found") await checkSameCommit(db, tag);
    throw error;
  }
}

/** Removes the committed directory, if there is one. The tag's contents stay. */
export function uncommitTag(db: Database, projectId: number, name: string): Promise<TagRecord> {
  return changeTags(db, projectId, async (trx) => {
    const { id, commitId } = await findTag(trx, projectId, name);
    if (commitId !== null) await removeContent(trx, projectId, commitId);
    return readTag(trx, id);
  });
}

async function checkSameCommit(db: Database, { id, name, commitId }: Tag): Promise<void> {
  const now = await db.selectFrom("tags").select("commitId").where("id", "=", id).executeTakeFirst();
  if (!now) throw tagDeleted();
  if (now.commitId !== commitId)
    throw new HoldfastError("conflict", `Another request changed the commit of ${quote(name)} meanwhile; try again.`);
}
