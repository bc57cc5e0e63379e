// Keeps one project's work from taking all of what the projects share.
import { AsyncLocalStorage } from "node:async_hooks";
import type { PostgresPool, PostgresPoolClient } from "kysely";
import { HoldfastError } from "../formats/errors.ts";

/** One request, or one run of a task. */
interface Errand {
  share: string;
  /** How many connections it has or is waiting for. */
  connections: number;
  /** Its turn at the pool, for as long as that is not zero. */
  turn?: Promise<Disposable>;
}

const errands = new AsyncLocalStorage<Errand>();

export const projectShare = (projectId: number): string => `project ${projectId}`;

/** The connections that `work` takes count against this share. */
export function inShare<Result>(share: string, work: () => Result): Result {
  const outer = errands.getStore();
  // One that has a connection keeps its turn, or it could wait for those who wait for its locks.
  return outer?.share === share || outer?.connections ? work() : errands.run({ share, connections: 0 }, work);
}

/** Lets a few of each share go on at once. The others wait in order, behind their own share alone. */
export class Turns {
  readonly #most: number;
  readonly #shares = new Map<string, { running: number; waiting: Set<() => void> }>();

  constructor(most: number) {
    this.#most = most;
  }

  /** Dispose of the result once, to give the turn back. */
  async take(share: string, patienceMs?: number): Promise<Disposable> {
    const line = this.#shares.get(share) ?? { running: 0, waiting: new Set() };
    this.#shares.set(share, line);
    if (line.running < this.#most) line.running++;
    else await waitIn(line.waiting, patienceMs);
    return {
      [Symbol.dispose]: () => {
        const [next] = line.waiting;
        if (next) next();
        else if (--line.running === 0) this.#shares.delete(share);
      },
    };
  }
}

function waitIn(waiting: Set<() => void>, patienceMs: number | undefined): Promise<void> {
  return new Promise((resolve, reject) => {
    const timer = patienceMs === undefined ? undefined : setTimeout(giveUp, patienceMs);
    function goOn(): void {
      waiting.delete(goOn);
      clearTimeout(timer);
      resolve();
    }
    function giveUp(): void {
      waiting.delete(goOn);
      reject(new HoldfastError("rate-limited", "Too many of your requests are waiting for the database; try again."));
    }
    waiting.add(goOn);
  });
}

/**
 * A pool in which only a few errands of each share hold connections, whether they wait for a lock or run a long query.
 * An errand that has one gets more without another turn. The node's own work is in no share, and has no limit.
 */
export function sharedFairly(pool: PostgresPool, errandsPerShare: number, patienceMs: number): PostgresPool {
  const turns = new Turns(errandsPerShare);
  return {
    end: () => pool.end(),
    async connect(): Promise<PostgresPoolClient> {
      const errand = errands.getStore();
      if (!errand) return pool.connect();
      errand.connections++;
      const taking = (errand.turn ??= turns.take(errand.share, patienceMs));
      let turn: Disposable | undefined;
      const leave = (): void => {
        if (--errand.connections > 0) return;
        errand.turn = undefined;
        turn?.[Symbol.dispose]();
      };
      try {
        turn = await taking;
        const client = await pool.connect();
        // The pool gives a client a new `release` each time that it lends it.
        const release = client.release.bind(client);
        client.release = () => (release(), leave());
        return client;
      } catch (error) {
        leave();
        throw error;
      }
    },
  };
}
