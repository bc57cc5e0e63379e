import type { Database } from "../../store/database.ts";
import { inTurns } from "../../store/turns.ts";

/**
 * Runs work after all that any node has begun on any of the same things in a space. Without it a client's retry
 * would race its first try, and one upload could remove a file that another is reading.
 */
export function inTurn<Result>(
  db: Database,
  spaceId: number,
  things: string[],
  work: () => Promise<Result>,
): Promise<Result> {
  const subjects = things.map((thing) => `space ${spaceId} ${thing}`);
  return inTurns(db, subjects, work);
}
