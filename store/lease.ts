import { randomUUID } from "node:crypto";
import { sql } from "kysely";
import type { Logger } from "pino";
import type { Role } from "../formats/roles.ts";
import type { Database } from "./database.ts";
import { liveNodes } from "./nodes.ts";
import { keepRenewing, type Renewal } from "./renewal.ts";

/** How long the work of a process that has died or frozen stays out of reach. */
export const LEASE_MS = 6_000;
export const RENEW_MS = LEASE_MS / 4;

const RETRY_MS = 500;
/** How long a holder may fail before it gives way, and how long it then keeps out of the way. */
const PATIENCE_MS = 30_000;
const newDeadline = sql<Date>`now() + ${LEASE_MS} * interval '1 millisecond'`;

/** The sole right to some work. Only the database's clock counts, so the nodes' clocks need not agree. */
export class Lease {
  /** Set once it is known that another process has taken over. */
  isLost = false;
  readonly #db: Database;
  readonly #row: { name: string; holder: string };
  readonly #renewal: Renewal;

  private constructor(db: Database, row: { name: string; holder: string }) {
    this.#db = db;
    this.#row = row;
    // Whoever uses the lease fails too while the database is away, and says so.
    this.#renewal = keepRenewing(
      RENEW_MS,
      () => this.#renew(),
      () => undefined,
    );
  }

  /** Undefined while another holds it. */
  static async take(db: Database, name: string, node: string | null = null): Promise<Lease | undefined> {
    const row = { name, holder: randomUUID() };
    // Looking first spares the holder a lock on its row from everyone who stands by.
    const { rows } = await sql`
      insert into leases (name, holder, node, held_until)
      select ${name}, ${row.holder}::uuid, ${node}::uuid, ${newDeadline}
      where not exists (select from leases where name = ${name} and held_until > now())
      on conflict (name) do update set holder = excluded.holder, node = excluded.node, held_until = excluded.held_until
      where leases.held_until <= now()
      returning name
    `.execute(db);
    return rows.length > 0 ? new Lease(db, row) : undefined;
  }

  /** Runs `write` in a transaction that no takeover can overlap. */
  write<Result>(write: (trx: Database) => Promise<Result>): Promise<Result> {
    return this.#db.transaction().execute(async (trx) => {
      const own = trx.selectFrom("leases").where((eb) => eb.and(this.#row));
      this.isLost ||= !(await own.select("name").forKeyShare().executeTakeFirst());
      if (this.isLost) throw new Error(`Another process has taken over the ${this.#row.name}.`);
      return write(trx);
    });
  }

  /** If the database is away, the lease runs out by itself. */
  async release(): Promise<void> {
    this.isLost = true;
    await this.#renewal.stop();
    const own = this.#db.deleteFrom("leases").where((eb) => eb.and(this.#row));
    await own.execute().catch(() => undefined);
  }

  async #renew(): Promise<void> {
    const own = this.#db.updateTable("leases").where((eb) => eb.and(this.#row));
    const { numUpdatedRows } = await own.set({ heldUntil: newDeadline }).executeTakeFirst();
    this.isLost ||= numUpdatedRows === 0n;
  }
}

/** Stands by for a lease, and takes it whenever it is free. */
export class Standby {
  readonly #db: Database;
  readonly #node: string | undefined;
  readonly #take: () => Promise<Lease | undefined>;
  readonly #log: Logger;
  #lease: Lease | undefined;
  #refusedAt = -Infinity;
  #failingSince: number | undefined;

  constructor(db: Database, name: string, { node, log }: { node?: string; log: Logger }) {
    this.#db = db;
    this.#node = node;
    this.#take = () => Lease.take(db, name, node);
    this.#log = log.child({ lease: name });
  }

  /** The lease, if this process holds it. Calls must not overlap. */
  async hold(): Promise<Lease | undefined> {
    if (this.#lease?.isLost) {
      this.#log.warn("Another node has taken over");
      await this.release();
    }
    if (this.#lease || performance.now() - this.#refusedAt < RETRY_MS) return this.#lease;
    this.#lease = await this.#take();
    if (!this.#lease) this.#refusedAt = performance.now();
    else this.#log[this.#refusedAt === -Infinity ? "debug" : "info"]("This node has taken over");
    return this.#lease;
  }

  /**
   * To be told how each round of the work went. A holder that has lost only its own RPC would renew for ever, so one that
   * keeps failing gives way, if another node has the role.
   */
  async review(hasFailed: boolean, role: Role, patienceMs = PATIENCE_MS): Promise<void> {
    this.#failingSince = hasFailed && this.#lease ? (this.#failingSince ?? performance.now()) : undefined;
    if (this.#failingSince === undefined || performance.now() - this.#failingSince < patienceMs) return;
    const nodes = await liveNodes(this.#db).catch(() => []);
    if (!nodes.some(({ id, roles }) => id !== this.#node && roles.includes(role))) return;
    this.#log.warn("Giving way to another node, since the work keeps failing here");
    await this.release();
    this.#refusedAt = performance.now() + PATIENCE_MS;
  }

  async release(): Promise<void> {
    await this.#lease?.release();
    this.#lease = undefined;
  }
}

/** The node that holds each lease that is in force. */
export async function leaseHolders(db: Database): Promise<{ name: string; node: string | null }[]> {
  return db
    .selectFrom("leases")
    .select(["name", "node"])
    .where("heldUntil", ">", sql<Date>`now()`)
    .execute();
}
