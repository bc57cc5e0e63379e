// Turns a resumable upload that has all its bytes into content, exactly once.
import { describeError, HoldfastError } from "../../formats/errors.ts";
import type { ContentStore } from "../../store/content/store.ts";
import type { Database } from "../../store/database.ts";
import { inTurns } from "../../store/turns.ts";
import { addContent } from "../contents/add.ts";
import type { OracleContext } from "../context.ts";
import { ingestAs } from "./add.ts";
import { readPart, removeFolder } from "./files.ts";
import { expiry, findUpload, type Upload } from "./records.ts";

type Outcome = { state: "finished"; contentId: number } | { state: "failed"; reason: string };

/** Of the node, not of the upload, whose bytes are kept for another try. */
const PASSING_CODES = [
  "write-discarded",
  "store-unavailable",
  "rate-limited",
  "taken-over",
  "disk-full",
  "damaged-copy",
  "hashing-failed",
  "too-few-providers",
];
const PARTS_PER_QUERY = 1000;

/** Those who ask one node share one attempt, and its failure. */
const underWay = new WeakMap<ContentStore, Map<string, Promise<Upload>>>();

/** Goes on whether or not anybody waits for it. An upload in any other state than `finishing` is given back. */
export function finishUpload(context: OracleContext, upload: Upload): Promise<Upload> {
  if (upload.state !== "finishing") return Promise.resolve(upload);
  const running = underWay.get(context.store) ?? new Map<string, Promise<Upload>>();
  underWay.set(context.store, running);
  const finishing = running.get(upload.id) ?? finishInTurn(context, upload).finally(() => running.delete(upload.id));
  running.set(upload.id, finishing);
  return finishing;
}

export function finishInBackground(context: OracleContext, upload: Upload): void {
  finishUpload(context, upload).catch((error: unknown) => {
    context.log.warn({ project: upload.projectId, reason: describeError(error) }, "Could not finish an upload");
  });
}

/** The turn spares other nodes double work. The upload's row is what makes the content come once. */
function finishInTurn(context: OracleContext, { id, projectId }: Upload): Promise<Upload> {
  return inTurns(context.db, [`upload ${id}`], async () => {
    const upload = await findUpload(context.db, projectId, id);
    return upload.state === "finishing" ? finish(context, upload) : upload;
  });
}

async function finish(context: OracleContext, upload: Upload): Promise<Upload> {
  const { db } = context;
  const { id, projectId } = upload;
  try {
    await makeContent(context, upload);
  } catch (error) {
    const isFinal = error instanceof HoldfastError && !PASSING_CODES.includes(error.code);
    if (!isFinal && upload.expiresAt > new Date()) throw error;
    const reason = error instanceof HoldfastError ? error.message : "The node failed; its log has the cause.";
    // Otherwise it was finished or cancelled elsewhere, which is why this attempt failed.
    if (await db.transaction().execute((trx) => settle(trx, context, id, { state: "failed", reason }))) {
      await removeFolder(context, id);
      throw error;
    }
  }
  await removeFolder(context, id);
  return findUpload(db, projectId, id);
}

async function makeContent(context: OracleContext, upload: Upload): Promise<void> {
  const { db, store } = context;
  const { id, projectId, keyId, name, terms } = upload;
  const overtaken = new HoldfastError("conflict", "The upload has ended meanwhile.");
  async function alongside(trx: Database, contentId: number): Promise<void> {
    if (!(await settle(trx, context, id, { state: "finished", contentId }))) throw overtaken;
  }
  await addContent(
    context,
    { caller: { projectId, keyId }, name, terms, reserved: upload.length, alongside },
    (limits) =>
      ingestAs(store, upload, bytesOf(context, upload), {
        ...limits,
        async approve(pieces) {
          if ((await findUpload(db, projectId, id)).state !== "finishing") throw overtaken;
          await limits.approve(pieces);
        },
      }),
  );
}

/** False if the upload is no longer finishing. Its record stays for a while, so that the client can learn the outcome. */
async function settle(trx: Database, context: OracleContext, id: string, outcome: Outcome): Promise<boolean> {
  const { numUpdatedRows } = await trx
    .updateTable("uploads")
    .set({ ...outcome, expiresAt: expiry(context) })
    .where((eb) => eb.and({ id, state: "finishing" as const }))
    .executeTakeFirst();
  await trx.deleteFrom("uploadParts").where("uploadId", "=", id).execute();
  return numUpdatedRows > 0n;
}

async function* bytesOf(context: OracleContext, { id, length }: Upload): AsyncIterable<Uint8Array> {
  for (let offset = 0; offset < length;) {
    const parts = await context.db
      .selectFrom("uploadParts")
      .select(["file", "length"])
      .where("uploadId", "=", id)
      .where("start", ">=", offset)
      .orderBy("start")
      .limit(PARTS_PER_QUERY)
      .execute();
    if (parts.length === 0) throw new HoldfastError("conflict", "The upload has ended meanwhile.");
    for (const part of parts) {
      yield* readPart(context, id, part);
      offset += part.length;
    }
  }
}
