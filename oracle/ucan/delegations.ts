// The delegations that the node keeps for their audiences to claim.
import { Delegation } from "@ucanto/core";
import type * as Ucanto from "@ucanto/interface";
import { sql } from "kysely";
import { HoldfastError } from "../../formats/errors.ts";
import { formatBytes } from "../../formats/units.ts";
import type { Database } from "../../store/database.ts";
import type { Space } from "../spaces/records.ts";

const MAX_BYTES = 64 * 1024;
const MAX_OF_SPACE = 10_000;
const MAX_PROJECT_BYTES = 32 * 1024 ** 2;
/** In seconds. Anything later is for ever. */
const YEAR_10000 = 253_402_300_800;

/** For those that agents send, which count against no quota. An agent that fills the room must not stop the operator. */
export async function checkRoomForDelegation(db: Database, { id, projectId }: Space): Promise<void> {
  const { ofSpace, bytes } = await db
    .selectFrom("delegations")
    .innerJoin("spaces", "spaces.id", "spaceId")
    .select([
      sql<number>`count(*) filter (where space_id = ${id})`.as("ofSpace"),
      sql<number>`coalesce(sum(octet_length(archive)), 0)`.as("bytes"),
    ])
    .where("projectId", "=", projectId)
    .executeTakeFirstOrThrow();
  if (ofSpace < MAX_OF_SPACE && bytes < MAX_PROJECT_BYTES) return;
  const limits = `${MAX_OF_SPACE} delegations for a space, and ${formatBytes(MAX_PROJECT_BYTES)} for a project`;
  throw new HoldfastError("rate-limited", `The node keeps at most ${limits}.`);
}

export async function keepDelegation(
  db: Database,
  spaceId: number,
  delegation: Ucanto.Delegation,
): Promise<Uint8Array> {
  const archive = await archiveOf(delegation);
  if (archive.length > MAX_BYTES) {
    throw new HoldfastError("too-large", `A delegation with its proofs may have at most ${formatBytes(MAX_BYTES)}.`);
  }
  const { cid, audience, expiration } = delegation;
  const expiresAt = expiration < YEAR_10000 ? new Date(Math.max(expiration, 0) * 1000) : null;
  await db
    .insertInto("delegations")
    .values({ cid: cid.toString(), spaceId, audience: audience.did(), archive, expiresAt })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
  return archive;
}

/** Newest first. Those of the spaces that an account registered come before what others have sent it. */
export async function delegationsTo(
  db: Database,
  audience: string,
  { limit, spaceId, withExpired = false }: { limit: number; spaceId?: number; withExpired?: boolean },
): Promise<Ucanto.Delegation[]> {
  const rows = await db
    .selectFrom("delegations")
    .innerJoin("spaces", "spaces.id", "spaceId")
    .select("archive")
    .where("audience", "=", audience)
    .$if(spaceId !== undefined, (query) => query.where("spaceId", "=", spaceId ?? 0))
    .$if(!withExpired, (query) => query.where(sql<boolean>`coalesce(expires_at > now(), true)`))
    .orderBy(sql`account is distinct from audience`)
    .orderBy("delegations.createdAt", "desc")
    .limit(limit)
    .execute();
  return Promise.all(rows.map(({ archive }) => extract(archive)));
}

export async function archiveOf(delegation: Ucanto.Delegation): Promise<Uint8Array> {
  const { ok, error } = await delegation.archive();
  if (!ok) throw error;
  return ok;
}

export async function extract(archive: Uint8Array): Promise<Ucanto.Delegation> {
  const { ok, error } = await Delegation.extract(Uint8Array.from(archive));
  if (!ok) throw error;
  return ok;
}
