import { randomUUID } from "node:crypto";
import { type CompiledQuery, type RawBuilder, sql } from "kysely";
import type { Database } from "../database.ts";
import { LEASE_MS } from "../lease.ts";
import type { Next } from "./schedule.ts";

export interface TaskVersion {
  kind: string;
  subject: number;
  version: number;
}

/** The sole right to run a task. */
export interface Claim extends TaskVersion {
  token: string;
  failures: number;
}

const unclaimed = sql<boolean>`(claim is null or claimed_until < now())`;
const fromNow = (ms: number): RawBuilder<Date> => sql`now() + ${ms}::float8 * interval '1 millisecond'`;

/** Succeeds once for each version, however many jobs name it. */
export async function claimTask(db: Database, { kind, subject, version }: TaskVersion): Promise<Claim | undefined> {
  const token = randomUUID();
  const row = await db
    .updateTable("tasks")
    .set({ claim: token, claimedUntil: fromNow(LEASE_MS), version: sql`default` })
    // The strongest lock, so as to wait for whatever an earlier run is still writing.
    .where(
      sql<boolean>`(kind, subject) = (
        select kind, subject from tasks
        where kind = ${kind} and subject = ${subject} and version = ${version} and ${unclaimed} for update
      )`,
    )
    .returning(["version", "failures"])
    .executeTakeFirst();
  return row && { kind, subject, token, ...row };
}

const heldBy = ({ kind, subject, token }: Claim): RawBuilder<boolean> =>
  sql`kind = ${kind} and subject = ${subject} and claim = ${token}`;

/** Gives a row while the claim is held, and keeps it from being taken until the transaction ends. */
export function claimCheck(db: Database, claim: Claim): CompiledQuery {
  return sql`select kind from tasks where ${heldBy(claim)} for key share`.compile(db);
}

/** False if the claim ran out and someone else took the task. */
export async function renewClaim(db: Database, claim: Claim): Promise<boolean> {
  const result = await db
    .updateTable("tasks")
    .set({ claimedUntil: fromNow(LEASE_MS) })
    .where(heldBy(claim))
    .executeTakeFirst();
  return result.numUpdatedRows > 0n;
}

/** Gives the task back as it was, still due. */
export async function releaseClaim(db: Database, claim: Claim): Promise<void> {
  await db.updateTable("tasks").set({ claim: null, claimedUntil: null }).where(heldBy(claim)).execute();
}

/** Ends a run. A wake that came during it overrides `next`, since the run may not have seen that change. */
export async function settleClaim(db: Database, claim: Claim, next: Next, failure?: string): Promise<void> {
  const undisturbed = sql<boolean>`version = ${claim.version}`;
  if ("done" in next) {
    const result = await db.deleteFrom("tasks").where(heldBy(claim)).where(undisturbed).executeTakeFirst();
    if (result.numDeletedRows > 0n) return;
  }
  const { inMs, atEpoch } = "done" in next ? {} : next;
  await db
    .updateTable("tasks")
    .set({
      dueAt: sql`case when ${undisturbed} then ${inMs === undefined ? null : fromNow(inMs)} else now() end`,
      dueEpoch: atEpoch ?? null,
      // Jobs that were queued while the claim was overdue must not start the next run early.
      version: sql`default`,
      failures: failure === undefined ? 0 : claim.failures + 1,
      // Postgres text cannot hold a zero byte.
      lastError: failure?.replaceAll("\0", "") ?? null,
      claim: null,
      claimedUntil: null,
    })
    .where(heldBy(claim))
    .execute();
}
