import { DatabaseSync } from "node:sqlite";

const SQLITE_BUSY = 5;
/** Long enough for a killed holder to be gone, and for the winner of a race to write its pid. */
const LOCK_WAIT_MS = 300;

/** Garbage collection would close a lock that nothing refers to. */
const heldLocks = new Set<DatabaseSync>();

/**
 * Returns the function that unlocks, or undefined if the lock is taken. Node has no call that locks a file, but its
 * SQLite has: an open write transaction is a kernel lock, which ends with the process however that dies.
 */
export function lockFile(path: string): (() => void) | undefined {
  const lock = new DatabaseSync(path, { timeout: LOCK_WAIT_MS });
  try {
    lock.exec("pragma journal_mode = memory; begin immediate");
  } catch (error) {
    lock.close();
    if ((error as { errcode?: number }).errcode === SQLITE_BUSY) return undefined;
    throw error;
  }
  heldLocks.add(lock);
  return () => {
    if (heldLocks.delete(lock)) lock.close();
  };
}
