// Resumable uploads: opening, finding and dropping them.
import { randomBytes } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import type { Selectable } from "kysely";
import type { ContentRecord } from "../../client/content-schemas.ts";
import type { UploadRecord } from "../../client/upload-schemas.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { Database } from "../../store/database.ts";
import type { UploadTable } from "../../store/tables/uploads.ts";
import { describeContent, findContent } from "../contents/records.ts";
import type { AskedTerms } from "../contents/terms.ts";
import type { OracleContext } from "../context.ts";
import type { Caller } from "../projects/keys.ts";
import { lockProject } from "../projects/projects.ts";
import { roomFor, unfinishedOf } from "../projects/room.ts";
import { checkUpload } from "./add.ts";
import { makeFolder, removeFolder } from "./files.ts";

export type Upload = Selectable<UploadTable>;

export type NewUpload = Pick<Upload, "name" | "car" | "root" | "metadata" | "fingerprint" | "length"> & {
  terms: AskedTerms;
};

export const MAX_OPEN_UPLOADS = 1000;

/** An earlier upload with this fingerprint, by this key, is given back if all else is the same, and dropped if not. */
export async function openUpload(context: OracleContext, caller: Caller, asked: NewUpload): Promise<Upload> {
  const { db, settings } = context;
  const earlier = await withFingerprint(db, caller, asked.fingerprint);
  if (earlier && canGoOn(earlier, asked)) return earlier;
  if (earlier) await dropUpload(context, earlier.id);

  await checkUpload(context, { caller, terms: asked.terms }, asked.length);
  const upload = await db.transaction().execute(async (trx) => {
    await lockProject(trx, caller.projectId);
    const room = await roomFor(trx, caller, settings.maxSize);
    if (asked.length > room.bytes) throw room.refusal;
    await checkOpenCount(trx, caller.projectId);
    const { projectId, keyId } = caller;
    const id = randomBytes(16).toString("hex");
    const state = asked.length === 0 ? "finishing" : "open";
    return trx
      .insertInto("uploads")
      .values({ ...asked, id, projectId, keyId, state, terms: JSON.stringify(asked.terms), expiresAt: expiry(context) })
      .returningAll()
      .executeTakeFirstOrThrow();
  });
  // After the row, or the folder could be taken for an orphan.
  await makeFolder(context, upload.id).catch(async (error: unknown) => {
    await dropUpload(context, upload.id);
    throw error;
  });
  return upload;
}

/** Another project's upload is as unknown as none. */
export async function findUpload(db: Database, projectId: number, id: string): Promise<Upload> {
  const upload = await db
    .selectFrom("uploads")
    .selectAll()
    .where((eb) => eb.and({ id, projectId }))
    .executeTakeFirst();
  if (!upload) throw new HoldfastError("not-found", "The project has no such upload; it may have expired.");
  if (hasExpired(upload)) throw new HoldfastError("gone", `The upload expired at ${upload.expiresAt.toISOString()}.`);
  return upload;
}

export function checkNotFailed({ state, reason }: Upload): void {
  if (state === "failed") throw new HoldfastError("gone", `The upload has failed. ${reason}`);
}

/** Content that it has made stays. */
export async function dropUpload(context: OracleContext, id: string): Promise<void> {
  await context.db.deleteFrom("uploads").where("id", "=", id).execute();
  await removeFolder(context, id);
}

export function expiry({ settings }: OracleContext): Date {
  return new Date(Date.now() + settings.uploadExpiryMs);
}

export function describeUpload(upload: Upload, content: ContentRecord | null = null): UploadRecord {
  const { id, name, state, length, received: offset, reason } = upload;
  return { id, name, state, length, offset, reason, content, expiresAt: upload.expiresAt.toISOString() };
}

export async function readUploadRecord(db: Database, upload: Upload): Promise<UploadRecord> {
  const { projectId, contentId } = upload;
  return describeUpload(
    upload,
    contentId === null ? null : describeContent(await findContent(db, projectId, contentId)),
  );
}

function hasExpired({ state, expiresAt }: Upload): boolean {
  return state !== "finishing" && expiresAt <= new Date();
}

async function withFingerprint(db: Database, caller: Caller, fingerprint: string | null): Promise<Upload | undefined> {
  if (fingerprint === null) return undefined;
  return db
    .selectFrom("uploads")
    .selectAll()
    .where((eb) => eb.and({ fingerprint, projectId: caller.projectId, keyId: caller.keyId }))
    .orderBy("received", "desc")
    .executeTakeFirst();
}

function canGoOn(upload: Upload, asked: NewUpload): boolean {
  const wanted = { ...asked, terms: JSON.parse(JSON.stringify(asked.terms)) as object };
  return upload.state !== "failed" && !hasExpired(upload) && isDeepStrictEqual(upload, { ...upload, ...wanted });
}

async function checkOpenCount(trx: Database, projectId: number): Promise<void> {
  const { open } = await unfinishedOf(trx, projectId)
    .select((eb) => eb.fn.countAll<number>().as("open"))
    .executeTakeFirstOrThrow();
  if (open < MAX_OPEN_UPLOADS) return;
  throw new HoldfastError(
    "rate-limited",
    `The project has ${MAX_OPEN_UPLOADS} unfinished uploads; finish or cancel one.`,
  );
}
