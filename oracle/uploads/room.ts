import { type SelectQueryBuilder, sql } from "kysely";
import { HoldfastError } from "../../formats/errors.ts";
import { formatBytes } from "../../formats/units.ts";
import type { Database } from "../../store/database.ts";
import type { Tables } from "../../store/tables/index.ts";
import type { Caller } from "../projects/keys.ts";
import { type Room, roomFor } from "../projects/room.ts";

const UNLIMITED = Number.MAX_SAFE_INTEGER;

/** The resumable uploads that hold room. */
export function unfinishedOf(db: Database, projectId: number): SelectQueryBuilder<Tables, "uploads", object> {
  return db
    .selectFrom("uploads")
    .where("projectId", "=", projectId)
    .where((eb) => eb("state", "=", "finishing").or(eb("state", "=", "open").and("expiresAt", ">", new Date())));
}

/** A resumable upload holds its declared length of the project's quota and of its key's limit. */
export async function unreservedRoom(db: Database, caller: Caller, maxSize: number): Promise<Room> {
  const { ofProject, ofKey } = await unfinishedOf(db, caller.projectId)
    .select(sql<number>`coalesce(sum(length), 0)::bigint`.as("ofProject"))
    .select(sql<number>`coalesce(sum(length) filter (where key_id = ${caller.keyId}), 0)::bigint`.as("ofKey"))
    .executeTakeFirstOrThrow();
  const room = await roomFor(db, caller, maxSize);
  if (ofProject === 0) return room;

  // Each limit alone: no key for the project's, and all of the project's bytes freed for the key's.
  const project = await roomFor(db, { ...caller, keyId: null }, UNLIMITED);
  const key = await roomFor(db, caller, UNLIMITED, UNLIMITED);
  const rooms = [room, less(project, ofProject, "project's quota"), less(key, ofKey, "key's limit")];
  return rooms.reduce((tightest, each) => (each.bytes < tightest.bytes ? each : tightest));
}

function less(room: Room, reserved: number, what: string): Room {
  const bytes = Math.max(0, room.bytes - reserved);
  if (bytes === room.bytes) return room;
  const held = `unfinished uploads hold ${formatBytes(reserved)}`;
  const message = `The content is larger than the ${formatBytes(bytes)} left of the ${what}, of which ${held}.`;
  return { bytes, refusal: new HoldfastError("over-quota", message) };
}
