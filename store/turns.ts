// Lets one process at a time work on a subject, for as long as it takes and without keeping a connection.
import { randomUUID } from "node:crypto";
import { setTimeout as delay } from "node:timers/promises";
import { sql } from "kysely";
import { HoldfastError } from "../formats/errors.ts";
import type { Database } from "./database.ts";
import { withFence, withoutFence } from "./fence.ts";
import { hasLapsed, keepRenewing } from "./renewal.ts";

const SILENCE_MS = 15_000;
const RENEWALS_PER_SILENCE = 5;
const FIRST_PAUSE_MS = 20;
const LONGEST_PAUSE_MS = 500;

const lastTurns = new WeakMap<Database, Map<string, Promise<unknown>>>();

class Taken extends Error {}

/**
 * Runs work after all that any process has begun on any of the same subjects. A holder that falls silent loses its
 * turn, and whatever it then writes to the database fails with `write-discarded`.
 */
export async function inTurns<Result>(
  db: Database,
  subjects: string[],
  work: () => Promise<Result>,
  silenceMs = SILENCE_MS,
): Promise<Result> {
  // Those of one process wait in order, and only the first of them asks the database.
  const turns = lastTurns.get(db) ?? new Map<string, Promise<unknown>>();
  lastTurns.set(db, turns);
  const earlier = Promise.allSettled(subjects.flatMap((subject) => turns.get(subject) ?? []));
  const result = earlier.then(() => withoutFence(() => hold(db, [...new Set(subjects)], work, silenceMs)));
  for (const subject of subjects) turns.set(subject, result);
  try {
    return await result;
  } finally {
    for (const subject of subjects) if (turns.get(subject) === result) turns.delete(subject);
  }
}

/** Of processes that died in their turn, at subjects to which nobody came back. */
export async function dropLapsedTurns(db: Database, silenceMs = SILENCE_MS, subjects?: string[]): Promise<void> {
  const isAsked = subjects ? sql`subject = any(${subjects}::text[])` : sql`true`;
  await sql`
    delete from turns where subject in (
      select subject from turns where ${isAsked} and ${hasLapsed(silenceMs)} for update skip locked
    )
  `.execute(db);
}

async function hold<Result>(
  db: Database,
  subjects: string[],
  work: () => Promise<Result>,
  silenceMs: number,
): Promise<Result> {
  const holder = randomUUID();
  for (let pauseMs = FIRST_PAUSE_MS; !(await take(db, subjects, holder));) {
    await delay(pauseMs);
    pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS);
    await dropLapsedTurns(db, silenceMs, subjects);
  }
  // If either of these fails, the turn lapses.
  const renew = sql`update turns set renewed_at = now() where holder = ${holder}`;
  const giveBack = sql`delete from turns where holder = ${holder}`;
  const renewal = keepRenewing(
    silenceMs / RENEWALS_PER_SILENCE,
    async () => void (await renew.execute(db)),
    () => undefined,
  );
  const check = sql`
    select from (select from turns where holder = ${holder} for key share) as held having count(*) = ${subjects.length}
  `;
  try {
    return await withFence(check.compile(db), work);
  } catch (cause) {
    if (!(cause instanceof HoldfastError) || cause.code !== "taken-over") throw cause;
    throw new HoldfastError("write-discarded", "Another node took over this work; try again.", { cause });
  } finally {
    await renewal.stop();
    await giveBack.execute(db).catch(() => undefined);
  }
}

/** All or none, and in one order, so that no two wait for each other. */
async function take(db: Database, subjects: string[], holder: string): Promise<boolean> {
  try {
    await db.transaction().execute(async (trx) => {
      const { numAffectedRows } = await sql`
        insert into turns (subject, holder)
        select subject, ${holder} from unnest(${subjects}::text[]) as subject order by subject on conflict do nothing
      `.execute(trx);
      if (Number(numAffectedRows) < subjects.length) throw new Taken();
    });
    return true;
  } catch (error) {
    if (error instanceof Taken) return false;
    throw error;
  }
}
