// Pre-signed URLs: a token that lets whoever has it add one file, once, in the name of the key that made it.
import { randomBytes } from "node:crypto";
import type { Selectable } from "kysely";
import { HoldfastError } from "../../formats/errors.ts";
import { formatBytes } from "../../formats/units.ts";
import type { Database } from "../../store/database.ts";
import type { UploadUrlTable } from "../../store/tables/uploads.ts";
import { addContent } from "../contents/add.ts";
import type { Content } from "../contents/records.ts";
import { type AskedTerms, resolveTerms } from "../contents/terms.ts";
import type { OracleContext } from "../context.ts";
import { ingestFile } from "../pin/ingest.ts";
import { type Caller, hashToken } from "../projects/keys.ts";
import { checkUpload } from "./add.ts";

export type Grant = Selectable<UploadUrlTable>;

export interface GrantTerms extends Pick<Grant, "name" | "maxSize" | "expiresAt"> {
  terms: AskedTerms;
}

export interface GrantedFile {
  name?: string;
  content: AsyncIterable<Uint8Array>;
  signal?: AbortSignal;
}

const MAX_UNUSED_URLS = 100_000;
/** Long enough to sync and index the blocks. */
const CLAIM_MS = 60_000;

/** The token is given out here, and never again. It expires no later than its key. */
export async function createGrant(
  context: OracleContext,
  caller: Caller,
  asked: GrantTerms,
): Promise<{ grant: Grant; token: string }> {
  const { db } = context;
  const { projectId, keyId } = caller;
  await resolveTerms(context, caller, asked.terms);
  await checkUnusedCount(db, projectId);
  const key = await db.selectFrom("keys").select("expiresAt").where("id", "=", keyId).executeTakeFirst();
  const expiresAt = key && key.expiresAt < asked.expiresAt ? key.expiresAt : asked.expiresAt;
  const token = `hfu_${randomBytes(32).toString("hex")}`;
  const values = { ...asked, projectId, keyId, expiresAt, hash: hashToken(token), terms: JSON.stringify(asked.terms) };
  return { token, grant: await db.insertInto("uploadUrls").values(values).returningAll().executeTakeFirstOrThrow() };
}

/** Throws unless an upload may begin. `length` is the least that its file can have. */
export async function admitUpload(context: OracleContext, token: string, length: number): Promise<Grant> {
  const { db } = context;
  const grant = await db.selectFrom("uploadUrls").selectAll().where("hash", "=", hashToken(token)).executeTakeFirst();
  if (!grant) throw new HoldfastError("not-found", "There is no such upload URL; it may have expired.");
  if (grant.usedAt) throw spent();
  if (grant.expiresAt <= new Date()) throw gone(`expired at ${grant.expiresAt.toISOString()}`);
  await checkKey(db, grant);
  if (length > (grant.maxSize ?? Infinity)) throw overLimit(grant);
  await checkUpload(context, { caller: callerOf(grant), terms: grant.terms }, length);
  return grant;
}

/** Of racing attempts, the first whose file is whole wins. The others keep no block, and a failure spends nothing. */
export async function redeemGrant(context: OracleContext, grant: Grant, file: GrantedFile): Promise<Content> {
  const { db, store } = context;
  let claimedUntil: Date | undefined;
  let size = 0;
  const isOverLimit = (): boolean => size > (grant.maxSize ?? Infinity);
  async function* counted(): AsyncIterable<Uint8Array> {
    for await (const chunk of file.content) {
      size += chunk.length;
      if (isOverLimit()) throw overLimit(grant);
      yield chunk;
    }
  }

  const submission = { caller: callerOf(grant), terms: grant.terms, name: grant.name ?? file.name };
  try {
    return await addContent(context, { ...submission, alongside: (trx) => spend(trx, grant) }, (limits) =>
      ingestFile(store, counted(), {
        ...limits,
        signal: file.signal,
        async approve(pieces) {
          await checkKey(db, grant);
          claimedUntil = await claim(db, grant);
          await limits.approve(pieces);
        },
      }),
    );
  } catch (error) {
    if (claimedUntil) await release(db, grant, claimedUntil);
    // On its way here, any refusal of size has been worded as the node's.
    throw isOverLimit() ? overLimit(grant) : error;
  }
}

async function claim(db: Database, { id }: Grant): Promise<Date> {
  const claimedUntil = new Date(Date.now() + CLAIM_MS);
  const { numUpdatedRows } = await db
    .updateTable("uploadUrls")
    .set({ claimedUntil })
    .where((eb) => eb.and({ id, usedAt: null }))
    .where((eb) => eb("claimedUntil", "is", null).or("claimedUntil", "<", new Date()))
    .executeTakeFirst();
  if (numUpdatedRows > 0n) return claimedUntil;
  const unused = db.selectFrom("uploadUrls").select("id").where("id", "=", id).where("usedAt", "is", null);
  if (!(await unused.executeTakeFirst())) throw spent();
  throw new HoldfastError("conflict", "Another upload to this URL is being stored.");
}

async function release(db: Database, { id }: Grant, claimedUntil: Date): Promise<void> {
  await db
    .updateTable("uploadUrls")
    .set({ claimedUntil: null })
    .where((eb) => eb.and({ id, claimedUntil }))
    .execute();
}

/** This, and not the claim, is what makes it once. */
async function spend(trx: Database, grant: Grant): Promise<void> {
  await checkKey(trx, grant);
  const { numUpdatedRows } = await trx
    .updateTable("uploadUrls")
    .set({ usedAt: new Date() })
    .where((eb) => eb.and({ id: grant.id, usedAt: null }))
    .executeTakeFirst();
  if (numUpdatedRows === 0n) throw spent();
}

async function checkKey(db: Database, { keyId }: Grant): Promise<void> {
  const key = await db.selectFrom("keys").select(["revokedAt", "expiresAt"]).where("id", "=", keyId).executeTakeFirst();
  if (key && (key.revokedAt || key.expiresAt <= new Date())) throw gone("was made by a key that is no longer in force");
}

async function checkUnusedCount(db: Database, projectId: number): Promise<void> {
  const last = await db
    .selectFrom("uploadUrls")
    .select("id")
    .where((eb) => eb.and({ projectId, usedAt: null }))
    .where("expiresAt", ">", new Date())
    .offset(MAX_UNUSED_URLS - 1)
    .limit(1)
    .executeTakeFirst();
  if (last) throw new HoldfastError("rate-limited", `The project has ${MAX_UNUSED_URLS} unused upload URLs.`);
}

function callerOf({ projectId, keyId }: Grant): Caller {
  return { projectId, keyId };
}

function overLimit({ maxSize }: Grant): HoldfastError {
  return new HoldfastError("too-large", `The file is larger than this URL's limit of ${formatBytes(maxSize ?? 0)}.`);
}

function spent(): HoldfastError {
  return gone("has been used");
}

function gone(why: string): HoldfastError {
  return new HoldfastError("gone", `The upload URL ${why}.`);
}
