import type { Database } from "../../store/database.ts";

const lastTurns = new WeakMap<Database, Map<string, Promise<unknown>>>();

/**
 * Runs work after all that this process has begun on any of the same things in a space. Without it a client's retry
 * would race its first try, and one upload could remove a file that another is reading.
 */
export async function inTurn<Result>(
  db: Database,
  spaceId: number,
  things: string[],
  work: () => Promise<Result>,
): Promise<Result> {
  const turns = lastTurns.get(db) ?? new Map<string, Promise<unknown>>();
  lastTurns.set(db, turns);
  const keys = things.map((thing) => `${spaceId} ${thing}`);
  const result = Promise.allSettled(keys.flatMap((key) => turns.get(key) ?? [])).then(work);
  for (const key of keys) turns.set(key, result);
  try {
    return await result;
  } finally {
    for (const key of keys) if (turns.get(key) === result) turns.delete(key);
  }
}
