// What a project's quota and a key's byte limit still allow, and the books that they are held against.
import { sql } from "kysely";
import { HoldfastError } from "../../formats/errors.ts";
import { formatBytes } from "../../formats/units.ts";
import type { Database } from "../../store/database.ts";
import type { Caller } from "./keys.ts";
import { readProject } from "./projects.ts";

export interface Room {
  bytes: number;
  /** For content that is larger. */
  refusal: HoldfastError;
}

interface Held {
  id: number;
  cid: string;
  size: number;
}

/** The tightest of the node's, the project's and the key's limits, once `freed` bytes have left the project. */
export async function roomFor(db: Database, { projectId, keyId }: Caller, maxSize: number, freed = 0): Promise<Room> {
  const overLimit = `The content is larger than the limit of ${formatBytes(maxSize)}.`;
  const rooms = [{ bytes: maxSize, refusal: new HoldfastError("too-large", overLimit) }];
  const { quota, usedBytes } = await readProject(db, projectId);
  if (quota !== null) rooms.push(roomUnder(quota, usedBytes - freed, "project's quota"));
  const key = await db.selectFrom("keys").select(["maxBytes", "bytes"]).where("id", "=", keyId).executeTakeFirst();
  if (key?.maxBytes != null) rooms.push(roomUnder(key.maxBytes, key.bytes, "key's limit"));
  return rooms.reduce((tightest, room) => (room.bytes < tightest.bytes ? room : tightest));
}

/** Books pinned content, or throws if there is no room for it. The project must be locked. */
export async function charge(trx: Database, caller: Caller, content: Held): Promise<void> {
  const added = (await isHeldBeside(trx, caller.projectId, content)) ? 0 : content.size;
  const room = await roomFor(trx, caller, Number.MAX_SAFE_INTEGER, content.size - added);
  if (content.size > room.bytes) throw room.refusal;
  await addUsedBytes(trx, caller.projectId, added);
  await trx
    .updateTable("keys")
    .set({ bytes: sql`bytes + ${content.size}` })
    .where("id", "=", caller.keyId)
    .execute();
}

/** The project must be locked. */
export async function release(trx: Database, projectId: number, content: Held): Promise<void> {
  if (!(await isHeldBeside(trx, projectId, content))) await addUsedBytes(trx, projectId, -content.size);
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

function roomUnder(limit: number, used: number, what: string): Room {
  const bytes = Math.max(0, limit - used);
  const message = `The content is larger than the ${formatBytes(bytes)} left of the ${what} of ${formatBytes(limit)}.`;
  return { bytes, refusal: new HoldfastError("over-quota", message) };
}
