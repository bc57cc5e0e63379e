import { randomUUID } from "node:crypto";
import { type RawBuilder, sql } from "kysely";
import type { Database } from "../database.ts";
import type { Next } from "./schedule.ts";

/** How long the task of a dead process stays out of reach. */
export const LEASE_MS = 6_000;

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
    .where((eb) => eb.and({ kind, subject, version }))
    .where(unclaimed)
    .returning(["version", "failures"])
    .executeTakeFirst();
  return row && { kind, subject, token, ...row };
}

const heldBy = ({ kind, subject, token }: Claim): RawBuilder<boolean> =>
  sql`kind = ${kind} and subject = ${subject} and claim = ${token}`;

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
