import { sql } from "kysely";
import type { Database } from "../database.ts";

/** When a task is next due: never, or at whichever comes first. With neither, it waits for a wake. */
export type Next = { done: true } | { inMs?: number; atEpoch?: number };

/** Makes tasks due now. Call it in the transaction that changes their records, so that neither happens alone. */
export async function wake(db: Database, kind: string, subjects: number | number[]): Promise<void> {
  // Sorted, so that transactions lock the same rows in the same order.
  const sorted = [...new Set([subjects].flat())].sort((a, b) => a - b);
  if (sorted.length === 0) return;
  await sql`
    insert into tasks (kind, subject, due_at)
    select ${kind}, subject, now() from unnest(${sorted}::bigint[]) as subject
    on conflict (kind, subject) do update set
      due_at = least(tasks.due_at, excluded.due_at),
      version = case when tasks.claim is null then tasks.version else excluded.version end
  `.execute(db);
}

/** How many tasks are due at this epoch. A task stays due while it runs, so zero means that all work is done. */
export async function countDue(db: Database, epoch: number, kind?: string): Promise<number> {
  const { count } = await db
    .selectFrom("tasks")
    .select((eb) => eb.fn.countAll<number>().as("count"))
    .where(sql<boolean>`(due_at <= now() or due_epoch <= ${epoch})`)
    .$if(kind !== undefined, (query) => query.where("kind", "=", kind ?? ""))
    .executeTakeFirstOrThrow();
  return count;
}
