// What a project's quota and a key's byte limit still allow, and the books that they are held against.
import { type SelectQueryBuilder, sql } from "kysely";
import { HoldfastError } from "../../formats/errors.ts";
import { formatBytes } from "../../formats/units.ts";
import type { Database } from "../../store/database.ts";
import type { Tables } from "../../store/tables/index.ts";
import type { Caller } from "./keys.ts";

export interface Room {
  bytes: number;
  /** For content that is larger. */
  refusal: HoldfastError;
}

interface Held {
  id: number;
  cid: string;
  size: number;
  surplus: number;
}

/** Bytes that are counted against a caller, but are about to make way for the content in question. */
export interface Credit {
  /** Of the project's content. */
  freed?: number;
  /** Of the caller's own resumable upload, or of the loose blobs that are to be its shards. */
  reserved?: number;
}

/** The resumable uploads that hold their declared lengths of the project's quota and of their keys' limits. */
export function unfinishedOf(db: Database, projectId: number): SelectQueryBuilder<Tables, "uploads", object> {
  return db
    .selectFrom("uploads")
    .where("projectId", "=", projectId)
    .where((eb) => eb("state", "=", "finishing").or(eb("state", "=", "open").and("expiresAt", ">", new Date())));
}

/** The blobs of a project's spaces that no upload has taken yet. */
export function looseBlobsOf(db: Database, projectId: number): SelectQueryBuilder<Tables, "spaceBlobs", object> {
  return db
    .selectFrom("spaceBlobs")
    .where("spaceId", "in", db.selectFrom("spaces").select("id").where("projectId", "=", projectId))
    .where("file", "is not", null)
    .where("expiresAt", ">", new Date());
}

/** The tightest of the node's, the project's and the key's limits. */
export async function roomFor(db: Database, caller: Caller, maxSize: number, credit: Credit = {}): Promise<Room> {
  const { projectId, keyId } = caller;
  const { freed = 0, reserved = 0 } = credit;
  const lengths = unfinishedOf(db, projectId).select(sql<number>`coalesce(sum(length), 0)::bigint`.as("sum"));
  const loose = looseBlobsOf(db, projectId).select(sql<number>`coalesce(sum(size), 0)::bigint`.as("sum"));
  // One statement, so that an upload which is turning into content counts once.
  const { quota, usedBytes, maxBytes, bytes, ofProject, ofKey, ofSpaces } = await db
    .selectFrom("projects")
    .leftJoin("keys", (join) => join.on("keys.id", "=", keyId))
    .select(["quota", "usedBytes", "maxBytes", "bytes"])
    .select([lengths.as("ofProject"), lengths.where("keyId", "=", keyId).as("ofKey"), loose.as("ofSpaces")])
    .where("projects.id", "=", projectId)
    .executeTakeFirstOrThrow();
  const others = (held: number | null): number => Math.max(0, (held ?? 0) - reserved);
  const overLimit = `The content is larger than the limit of ${formatBytes(maxSize)}.`;
  const rooms = [{ bytes: maxSize, refusal: new HoldfastError("too-large", overLimit) }];
  const unfinished = (ofProject ?? 0) + (ofSpaces ?? 0);
  if (quota !== null) rooms.push(roomUnder(quota, usedBytes - freed, others(unfinished), "project's quota"));
  if (maxBytes !== null) rooms.push(roomUnder(maxBytes, bytes ?? 0, others(ofKey), "key's limit"));
  return rooms.reduce((tightest, room) => (room.bytes < tightest.bytes ? room : tightest));
}

/** Books pinned content, or throws if there is no room for it. The project must be locked. */
export async function charge(trx: Database, caller: Caller, content: Held): Promise<void> {
  const added = (await isHeldBeside(trx, caller.projectId, content)) ? 0 : content.size;
  const room = await roomFor(trx, caller, Number.MAX_SAFE_INTEGER, { freed: content.size - added });
  if (content.size + content.surplus > room.bytes) throw room.refusal;
  await addUsedBytes(trx, caller.projectId, added + content.surplus);
  await trx
    .updateTable("keys")
    .set({ bytes: sql`bytes + ${content.size}` })
    .where("id", "=", caller.keyId)
    .execute();
}

/** The project must be locked. */
export async function release(trx: Database, projectId: number, content: Held): Promise<void> {
  const freed = ((await isHeldBeside(trx, projectId, content)) ? 0 : content.size) + content.surplus;
  if (freed > 0) await addUsedBytes(trx, projectId, -freed);
}

/** The size at which the project holds a CID, if it does, leaving out one of its contents. */
export async function heldSize(
  db: Database,
  projectId: number,
  cid: string,
  besideId = 0,
): Promise<number | undefined> {
  const held = await db
    .selectFrom("contents")
    .select("size")
    .where((eb) => eb.and({ projectId, cid }))
    .where("size", "is not", null)
    .where("id", "!=", besideId)
    .limit(1)
    .executeTakeFirst();
  return held?.size ?? undefined;
}

async function isHeldBeside(db: Database, projectId: number, { id, cid }: Held): Promise<boolean> {
  return (await heldSize(db, projectId, cid, id)) !== undefined;
}

async function addUsedBytes(trx: Database, projectId: number, bytes: number): Promise<void> {
  await trx
    .updateTable("projects")
    .set({ usedBytes: sql`used_bytes + ${bytes}` })
    .where("id", "=", projectId)
    .execute();
}

function roomUnder(limit: number, used: number, reserved: number, what: string): Room {
  const bytes = Math.max(0, limit - used - reserved);
  const detail =
    reserved > 0 ? `, of which unfinished uploads hold ${formatBytes(reserved)}` : ` of ${formatBytes(limit)}`;
  const message = `The content is larger than the ${formatBytes(bytes)} left of the ${what}${detail}.`;
  return { bytes, refusal: new HoldfastError("over-quota", message) };
}
