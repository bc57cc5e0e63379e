import { randomUUID } from "node:crypto";
import { sql } from "kysely";
import type { Address } from "viem";
import type { Database } from "../../store/database.ts";

/** The right to write for one key. An advisory lock picks the holder, and a row keeps out one that has lost it. */
export class Writer {
  /** Set once another process has taken over. */
  isReplaced = false;
  readonly release: () => Promise<void>;
  readonly #db: Database;
  readonly #sender: Address;
  readonly #holder: string;

  private constructor(db: Database, sender: Address, holder: string, release: () => Promise<void>) {
    this.#db = db;
    this.#sender = sender;
    this.#holder = holder;
    this.release = release;
  }

  /** Undefined while another process holds the key. The lock keeps one connection of the pool until it is released. */
  static acquire(db: Database, sender: Address): Promise<Writer | undefined> {
    const lock = sql`hashtextextended(${`outbox ${sender}`}, 0)`;
    const acquired = Promise.withResolvers<Writer | undefined>();
    const released = Promise.withResolvers<void>();
    const holding = db.connection().execute(async (connection) => {
      const { rows } = await sql<{ won: boolean }>`select pg_try_advisory_lock(${lock}) as won`.execute(connection);
      if (!rows[0]?.won) return acquired.resolve(undefined);
      try {
        const holder = randomUUID();
        await connection
          .insertInto("outboxWriters")
          .values({ sender, holder })
          .onConflict((conflict) => conflict.column("sender").doUpdateSet({ holder }))
          .execute();
        acquired.resolve(new Writer(db, sender, holder, release));
        await released.promise;
      } finally {
        await sql`select pg_advisory_unlock(${lock})`.execute(connection);
      }
    });
    // After the lock is won, a failure means that the connection is gone, and the lock with it.
    const ended = holding.catch(acquired.reject);
    function release(): Promise<void> {
      released.resolve();
      return ended;
    }
    return acquired.promise;
  }

  /** Runs `write` in a transaction that no takeover can overlap. */
  async write<Result>(write: (trx: Database) => Promise<Result>): Promise<Result> {
    return this.#db.transaction().execute(async (trx) => {
      const row = await trx
        .selectFrom("outboxWriters")
        .select("holder")
        .where("sender", "=", this.#sender)
        .forShare()
        .executeTakeFirst();
      this.isReplaced = row?.holder !== this.#holder;
      if (this.isReplaced) throw new Error(`Another process has taken over sending from ${this.#sender}.`);
      return write(trx);
    });
  }
}
