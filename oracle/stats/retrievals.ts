// Counts retrievals by the minute, in memory, and adds the counts to the database now and then.
import { sql } from "kysely";
import type { Logger } from "pino";
import { describeError } from "../../formats/errors.ts";
import type { Database } from "../../store/database.ts";
import type { RetrievalCountTable } from "../../store/tables/stats.ts";

type Counts = Omit<RetrievalCountTable, "minute">;

export const NO_RETRIEVALS: Counts = {
  ...{ requests: 0, served: 0, bytes: 0 },
  ...{ cacheHits: 0, cacheMisses: 0, attempts: 0, attemptsFailed: 0 },
};
export const RETRIEVAL_COUNTS = Object.keys(NO_RETRIEVALS) as (keyof Counts)[];

const MINUTE_MS = 60_000;
const WRITE_AFTER_MS = 5000;
/** While the database is away, a day's counts wait for it. */
const MOST_UNWRITTEN = 24 * 60;
const ADDED_UP = Object.fromEntries(
  RETRIEVAL_COUNTS.map((name) => [name, sql`${sql.ref(`retrievalCounts.${name}`)} + ${sql.ref(`excluded.${name}`)}`]),
);

export class RetrievalHistory implements AsyncDisposable {
  readonly #db: Database;
  readonly #log: Logger;
  /** By the time at which their minute began. */
  #unwritten = new Map<number, Counts>();
  #timer: NodeJS.Timeout | undefined;
  #writing = Promise.resolve();
  #isClosed = false;

  constructor(db: Database, log: Logger) {
    this.#db = db;
    this.#log = log;
  }

  /** It is called for every block, and neither waits nor throws. */
  add(name: keyof Counts, amount = 1, at = Date.now()): void {
    if (this.#isClosed) return;
    const minute = at - (at % MINUTE_MS);
    let counts = this.#unwritten.get(minute);
    if (!counts) this.#unwritten.set(minute, (counts = { ...NO_RETRIEVALS }));
    counts[name] += amount;
    this.#timer ??= setTimeout(() => void this.flush(), WRITE_AFTER_MS).unref();
  }

  /** Writes what has been counted so far. If that fails, the counts wait for the next time. */
  flush(): Promise<void> {
    return (this.#writing = this.#writing.then(() => this.#write()));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#isClosed = true;
    await this.flush();
  }

  async #write(): Promise<void> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    // In order, so that processes lock the same rows in the same order.
    const minutes = [...this.#unwritten].sort(([a], [b]) => a - b).slice(-MOST_UNWRITTEN);
    if (minutes.length === 0) return;
    this.#unwritten = new Map();
    try {
      await this.#db
        .with("forgotten", (db) =>
          db.deleteFrom("retrievalCounts").where(sql<boolean>`minute < now() - interval '1 year'`),
        )
        .insertInto("retrievalCounts")
        .values(minutes.map(([at, counts]) => ({ minute: new Date(at), ...counts })))
        .onConflict((conflict) => conflict.column("minute").doUpdateSet(ADDED_UP))
        .execute();
    } catch (error) {
      this.#log.warn({ reason: describeError(error) }, "Could not write the counts of retrievals");
      for (const [at, counts] of minutes) for (const name of RETRIEVAL_COUNTS) this.add(name, counts[name], at);
    }
  }
}
