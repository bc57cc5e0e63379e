// The one way in for a project's content, whichever route brought it.
import type { CID } from "multiformats/cid";
import { HoldfastError } from "../../formats/errors.ts";
import { isPieceCid } from "../../formats/piece.ts";
import type { Database } from "../../store/database.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { type OracleContext, TASK } from "../context.ts";
import { urlRefusal } from "../network/guard.ts";
import { TIME_TO_SERVE } from "../orders/records.ts";
import type { Caller } from "../projects/keys.ts";
import { lockProject } from "../projects/projects.ts";
import { type Room, roomFor } from "../projects/room.ts";
import { inUploadTurn } from "../projects/turns.ts";
import { originPolicy } from "../settings.ts";
import { markContentPinned, type Pin, pinWithin } from "./pinned.ts";
import { type Content, contentsOf, findContent } from "./records.ts";
import { removeContent } from "./remove.ts";
import { type AskedTerms, type OrderTerms, resolveTerms } from "./terms.ts";

export interface Submission {
  caller: Caller;
  terms: AskedTerms;
  name?: string;
  meta?: Record<string, string>;
  /** The ID of one of the project's contents, which goes as this one comes. */
  replaces?: number;
  /** The room that it holds already, as a resumable upload. `alongside` must give that up. */
  reserved?: number;
  /** Runs in the transaction that adds the content, before `replaces` goes. If it throws, nothing is added. */
  alongside?(trx: Database, id: number): Promise<void>;
}

/** Where content that the node has yet to fetch is. */
export type Remote = { cid: CID; origins: string[] } | { url: string };

/** Of one project's, so that none can fill the queue without end. */
const MAX_AWAITED = 100_000;

/** Pins content with `pin`, within the caller's limits, and opens its order. When this resolves, both are durable. */
export function addContent(context: OracleContext, submission: Submission, pin: Pin): Promise<Content> {
  return inUploadTurn(context, submission.caller.projectId, () => pinAndOpen(context, submission, pin));
}

async function pinAndOpen(context: OracleContext, submission: Submission, pin: Pin): Promise<Content> {
  const { db, settings } = context;
  const { caller, replaces, reserved } = submission;
  await context.disk.check();
  const terms = await resolveTerms(context, caller, submission.terms);
  const replaced = replaces === undefined ? undefined : await findContent(db, caller.projectId, replaces);
  const room = (): Promise<Room> => roomFor(db, caller, settings.maxSize, { freed: replaced?.size ?? 0, reserved });
  const pinned = await pinWithin(room, terms.shardSize, pin);
  return db.transaction().execute(async (trx) => {
    const id = await openContent(trx, context, submission, terms, { cid: pinned.root.toString() });
    await markContentPinned(trx, context, { ...caller, id }, pinned);
    return findContent(trx, caller.projectId, id);
  });
}

/** Queues content for the fetch stage. */
export async function addRemote(context: OracleContext, submission: Submission, remote: Remote): Promise<Content> {
  const { db, settings } = context;
  const { caller } = submission;
  checkRemote(context, remote);
  await context.disk.check();
  const terms = await resolveTerms(context, caller, submission.terms);
  const source = "url" in remote ? remote : { cid: remote.cid.toString(), origins: remote.origins };
  return db.transaction().execute(async (trx) => {
    const id = await openContent(trx, context, submission, terms, source);
    const room = await roomFor(trx, caller, settings.maxSize);
    if (room.bytes === 0) throw room.refusal;
    await checkAwaited(trx, caller.projectId);
    await wake(trx, TASK.fetch, id);
    return findContent(trx, caller.projectId, id);
  });
}

function checkRemote({ settings }: OracleContext, remote: Remote): void {
  if ("cid" in remote) {
    if (isPieceCid(remote.cid)) throw new HoldfastError("invalid-cid", "That is a piece CID; give the content's own.");
    return;
  }
  const url = URL.parse(remote.url);
  const refusal = url ? urlRefusal(url, originPolicy(settings)) : "it is not a URL";
  if (refusal) throw new HoldfastError("invalid-url", `The URL is refused: ${refusal}.`);
}

async function checkAwaited(trx: Database, projectId: number): Promise<void> {
  const excess = await contentsOf(trx, projectId)
    .where("contents.size", "is", null)
    .where("orders.state", "!=", "failed")
    .offset(MAX_AWAITED)
    .limit(1)
    .executeTakeFirst();
  if (excess) throw new HoldfastError("rate-limited", `The project has ${MAX_AWAITED} contents waiting to be fetched.`);
}

async function openContent(
  trx: Database,
  { indexer }: OracleContext,
  submission: Submission,
  terms: OrderTerms,
  source: { cid?: string; origins?: string[]; url?: string },
): Promise<number> {
  const { caller, name, meta = {}, replaces } = submission;
  const { projectId, keyId } = caller;
  const { lastContentAt } = await lockProject(trx, projectId);
  const createdAt = new Date(Math.max(Date.now(), (lastContentAt?.getTime() ?? 0) + 1));
  await trx.updateTable("projects").set({ lastContentAt: createdAt }).where("id", "=", projectId).execute();
  const replaced = replaces === undefined ? undefined : await findContent(trx, projectId, replaces);

  const deadline = indexer.headEpoch() + TIME_TO_SERVE;
  const { id } = await trx
    .insertInto("orders")
    .values({ source: "upload", state: "queued", cid: source.cid ?? "", deadline, ...terms })
    .returning("id")
    .executeTakeFirstOrThrow();
  // Not passed on from pin to pin, or bytes could be kept outside the quota for good.
  const replacedCid = replaced?.size == null ? null : replaced.cid;
  await trx
    .insertInto("contents")
    .values({ id, projectId, keyId, name, meta: JSON.stringify(meta), replacedCid, createdAt, ...source })
    .execute();
  await submission.alongside?.(trx, id);
  if (replaced) await removeContent(trx, projectId, replaced.id);
  return id;
}
