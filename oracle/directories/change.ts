import { DirectoryEditor, type EditOptions } from "../../formats/unixfs/edit.ts";
import { type GetBlock, linkTo, loaderOf } from "../../formats/unixfs/load.ts";
import type { Link } from "../../formats/unixfs/nodes.ts";
import type { Path } from "../../formats/unixfs/path.ts";
import type { FileNode } from "../../formats/unixfs/tree.ts";
import type { Database } from "../../store/database.ts";
import { addContent, type Submission } from "../contents/add.ts";
import { type Content, type ContentRef, findContent, noContent } from "../contents/records.ts";
import type { OracleContext } from "../context.ts";
import { withOffloadedBlocks } from "../offload/read.ts";
import { ingestBlocks } from "../pin/ingest.ts";
import { blocksIn, findEach, pinnedRoot, termsAfter } from "./sources.ts";

export type Change =
  | { op: "mkdir" | "remove"; path: Path }
  | { op: "add"; path: Path; source: Uint8Array | ContentRef; overwrite?: boolean }
  | { op: "move"; from: Path; to: Path; overwrite?: boolean };

export interface ChangeRequest extends Pick<Submission, "caller" | "terms" | "name"> {
  changes: Change[];
  signal?: AbortSignal;
}

export const EDIT_OPTIONS: EditOptions = { sha256: nativeSha256 };

/** Makes the changes to an empty directory. */
export async function createDirectory(context: OracleContext, request: ChangeRequest): Promise<Content> {
  const { caller, terms, name, signal } = request;
  const editor = new DirectoryEditor(blocksIn(context, signal), EDIT_OPTIONS);
  await applyChanges(context, editor, request);
  return storeDirectory(context, { caller, terms, name }, editor, signal);
}

/** Adds the changed directory as new content. If it is to replace the old, it takes over its tags too. */
export async function changeDirectory(
  context: OracleContext,
  ref: ContentRef,
  request: ChangeRequest & { replace?: boolean },
): Promise<Content> {
  const { db } = context;
  const { caller, signal } = request;
  const old = await findContent(db, caller.projectId, ref);
  const editor = await DirectoryEditor.open(pinnedRoot(old), blocksIn(context, signal), EDIT_OPTIONS);
  await applyChanges(context, editor, request);
  const submission: Submission = {
    caller,
    terms: await termsAfter(db, old.id, request.terms),
    name: request.name ?? old.name,
    meta: old.meta,
    ...(request.replace && { replaces: old.id, alongside: (trx, id) => copyTags(trx, old.id, id) }),
  };
  return storeDirectory(context, submission, editor, signal);
}

export function storeDirectory(
  context: OracleContext,
  submission: Submission,
  editor: DirectoryEditor,
  signal?: AbortSignal,
): Promise<Content> {
  return addContent(context, submission, (limits) =>
    ingestBlocks(context.store, withOffloadedBlocks(context, editor.build(), signal), {
      ...limits,
      borrows: true,
      signal,
    }),
  );
}

async function applyChanges(
  context: OracleContext,
  editor: DirectoryEditor,
  { caller, changes, signal }: ChangeRequest,
): Promise<void> {
  const sources = changes.flatMap((change) => (change.op === "add" ? [change.source] : []));
  const refs = sources.filter((source): source is ContentRef => !(source instanceof Uint8Array));
  const contents = await findEach(context.db, caller.projectId, refs);

  async function entryOf(source: Uint8Array | ContentRef): Promise<Link | FileNode> {
    if (source instanceof Uint8Array) return { type: "file", size: () => source.length, content: () => [source] };
    const named = contents.get(source) ?? [];
    const content = named.findLast(({ size }) => size !== null) ?? named.at(-1);
    if (!content) throw noContent(source);
    return unixfsLinkTo(content, blocksIn(context, signal));
  }

  for (const change of changes) {
    if (change.op === "add") await editor.add(change.path, await entryOf(change.source), change.overwrite);
    else if (change.op === "move") await editor.move(change.from, change.to, change.overwrite);
    else await editor[change.op](change.path);
  }
}

async function unixfsLinkTo(content: Content, getBlock: GetBlock): Promise<Link> {
  const { cid, bytes } = await loaderOf(getBlock)(pinnedRoot(content));
  return linkTo(cid, () => Promise.resolve(bytes));
}

async function copyTags(trx: Database, fromId: number, toId: number): Promise<void> {
  const copies = trx
    .selectFrom("taggings")
    .select((eb) => ["tagId", eb.lit(toId).as("contentId")])
    .where("contentId", "=", fromId);
  await trx.insertInto("taggings").columns(["tagId", "contentId"]).expression(copies).execute();
}
import { nativeSha256 } from "../../formats/node/sha256.ts";
