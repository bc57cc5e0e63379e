import { hash, randomBytes } from "node:crypto";
import { type Selectable, sql } from "kysely";
import { KEY_PREFIX } from "../../client/limits.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { Database } from "../../store/database.ts";
import type { KeyTable } from "../../store/tables/projects.ts";

export type Key = Selectable<KeyTable>;

/** On whose behalf something is done. */
export interface Caller {
  projectId: number;
  /** Null for the operator. */
  keyId: number | null;
}

export type KeyTerms = Pick<Key, "projectId" | "label" | "access" | "expiresAt" | "maxUses" | "maxBytes">;

export function hashToken(token: string): Buffer {
  return hash("sha256", token, "buffer");
}

/** The token is given out here, and never again. */
export async function createKey(db: Database, terms: KeyTerms): Promise<{ key: Key; token: string }> {
  const token = KEY_PREFIX + randomBytes(32).toString("hex");
  const values = { ...terms, hash: hashToken(token) };
  return { key: await db.insertInto("keys").values(values).returningAll().executeTakeFirstOrThrow(), token };
}

export async function revokeKey(db: Database, id: number): Promise<Key> {
  const key = await db
    .updateTable("keys")
    .set({ revokedAt: sql`coalesce(revoked_at, now())` })
    .where("id", "=", id)
    .returningAll()
    .executeTakeFirst();
  if (!key) throw new HoldfastError("not-found", `There is no key ${id}.`);
  return key;
}

export async function keyOfToken(db: Database, token: string): Promise<Key> {
  const key = await db.selectFrom("keys").selectAll().where("hash", "=", hashToken(token)).executeTakeFirst();
  if (!key) throw new HoldfastError("unauthorized", "The token is wrong.");
  checkInForce(key);
  return key;
}

function checkInForce({ revokedAt, expiresAt }: Key): void {
  if (revokedAt) throw new HoldfastError("unauthorized", "The key has been revoked.");
  if (expiresAt <= new Date())
    throw new HoldfastError("unauthorized", `The key expired at ${expiresAt.toISOString()}.`);
}

/** In one statement, so that racing requests cannot share the last use. */
export async function spendUse(db: Database, { id, maxUses }: Key): Promise<void> {
  const { numUpdatedRows } = await db
    .updateTable("keys")
    .set({ uses: sql`uses + 1`, lastUsedAt: sql`now()` })
    .where("id", "=", id)
    .where(sql<boolean>`(max_uses is null or uses < max_uses)`)
    .executeTakeFirst();
  if (numUpdatedRows === 0n) throw new HoldfastError("forbidden", `The key has reached its limit of ${maxUses} uses.`);
}
