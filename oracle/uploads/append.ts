// Takes a resumable upload's next bytes. Each request writes files of its own, and a file joins the upload only if
// the offset has not moved meanwhile. So racing requests need no lock, and a dead connection holds nobody up.
import { sql } from "kysely";
import { HoldfastError } from "../../formats/errors.ts";
import type { OracleContext } from "../context.ts";
import { PartFile } from "./files.ts";
import { checkNotFailed, dropUpload, expiry, findUpload, type Upload } from "./records.ts";

export interface Patch {
  offset: number;
  /** If the request declares it. */
  length?: number;
  bytes: AsyncIterable<Uint8Array>;
}

export const MAX_PARTS = 200_000;
// A long request is kept in steps, so that a crash loses little of it and it does not expire under way.
const PART_BYTES = 64 * 1024 ** 2;
const PART_MS = 30_000;

/** What came before a break is kept. When this resolves, the offset of the upload that it gives is durable. */
export async function appendToUpload(context: OracleContext, start: Upload, patch: Patch): Promise<Upload> {
  checkNotFailed(start);
  if (patch.offset !== start.received) throw wrongOffset(start, patch.offset);
  if (patch.offset + (patch.length ?? 0) > start.length) throw tooLong(start);

  const partMs = Math.min(PART_MS, context.settings.uploadExpiryMs / 2);
  let upload = start;
  let part: PartFile | undefined;
  async function keep(): Promise<void> {
    const full = part;
    part = undefined;
    if (full) upload = await keepPart(context, upload, full);
  }

  try {
    for await (const chunk of context.disk.whileRoom(patch.bytes)) {
      const end = upload.received + (part?.length ?? 0) + chunk.length;
      if (end > upload.length) throw tooLong(upload);
      part ??= await createPart(context, upload);
      await part.append(chunk);
      // The last part waits for the body's end, in case the body is too long.
      if (end < upload.length && (part.length >= PART_BYTES || Date.now() - part.openedAt >= partMs)) await keep();
    }
  } catch (error) {
    if (error instanceof HoldfastError && error.code === "upload-dropped") await keep();
    else await part?.[Symbol.asyncDispose]();
    throw error;
  }
  await keep();
  return upload;
}

async function createPart(context: OracleContext, upload: Upload): Promise<PartFile> {
  if (upload.parts >= MAX_PARTS) {
    throw new HoldfastError("too-large", `An upload may come in at most ${MAX_PARTS} parts; use larger chunks.`);
  }
  return PartFile.create(context, upload.id).catch((error: unknown) => explainLoss(context, upload, error));
}

async function keepPart(context: OracleContext, upload: Upload, full: PartFile): Promise<Upload> {
  await using part = full;
  const { id, received: start } = upload;
  await part.sync().catch((error: unknown) => explainLoss(context, upload, error));
  const received = start + part.length;
  const state = received === upload.length ? "finishing" : "open";
  const moved = await context.db.transaction().execute(async (trx) => {
    const row = await trx
      .updateTable("uploads")
      .set({ received, state, parts: sql`parts + 1`, expiresAt: expiry(context) })
      .where((eb) => eb.and({ id, received: start, state: "open" as const }))
      .where("expiresAt", ">", new Date())
      .returningAll()
      .executeTakeFirst();
    const values = { uploadId: id, start, length: part.length, file: part.name };
    if (!row) return undefined;
    await trx.insertInto("uploadParts").values(values).execute();
    await part.keep(trx);
    return row;
  });
  if (moved) return moved;
  throw wrongOffset(await findUpload(context.db, upload.projectId, id), start);
}

/** The folder goes when another request ends the upload. If none has, it is lost, and the client must start again. */
async function explainLoss(context: OracleContext, upload: Upload, error: unknown): Promise<never> {
  if (!(error instanceof HoldfastError) || error.code !== "gone") throw error;
  const now = await findUpload(context.db, upload.projectId, upload.id);
  if (now.received !== upload.received) throw wrongOffset(now, upload.received);
  await dropUpload(context, upload.id);
  throw error;
}

function wrongOffset({ received }: Upload, offset: number): HoldfastError {
  return new HoldfastError("conflict", `The upload is at offset ${received}, not at ${offset}.`);
}

function tooLong({ length }: Upload): HoldfastError {
  return new HoldfastError("too-large", `The bytes run past the upload's length of ${length}.`);
}
