// The rows of files that are being written. A process renews its own, and any other clears away those that have lapsed.
import { AsyncLocalStorage } from "node:async_hooks";
import { sql } from "kysely";
import type { Logger } from "pino";
import { describeError, HoldfastError } from "../../formats/errors.ts";
import type { Database } from "../database.ts";
import { hasLapsed, keepRenewing, type Renewal } from "../renewal.ts";
import type { FileBackend } from "./files.ts";

const SILENCE_MS = 120_000;
const RENEWALS_PER_SILENCE = 8;
const FILES_PER_BATCH = 200;

export interface WriterOptions {
  site: string;
  /** The same after a restart, and never that of two processes at once. */
  home: string;
  /** How long a file's writer may be silent before it is taken for dead. */
  silenceMs?: number;
}

export interface FileRow {
  id: number;
  name: string;
}

export class UnsealedFiles {
  readonly #db: Database;
  readonly #files: FileBackend;
  readonly #log: Logger;
  readonly #options: Required<WriterOptions>;
  readonly #held = new Set<number>();
  /** Renewing and clearing away are the node's own work, not that of the task or request which sets them off. */
  readonly #asNode = AsyncLocalStorage.snapshot();
  #renewal: Renewal | undefined;

  constructor(db: Database, files: FileBackend, log: Logger, { site, home, silenceMs = SILENCE_MS }: WriterOptions) {
    this.#db = db;
    this.#files = files;
    this.#log = log;
    this.#options = { site, home, silenceMs };
  }

  /** The row comes before the file. It is renewed until `release` or `discard`. */
  async register(extension: string): Promise<FileRow> {
    const { site, home: writer, silenceMs } = this.#options;
    const row = await this.#db
      .insertInto("blockFiles")
      .values({ name: this.#files.newName(extension), state: "writing", site, writer, renewedAt: sql`now()` })
      .returning(["id", "name"])
      .executeTakeFirstOrThrow();
    this.#held.add(row.id);
    const warn = (error: unknown): void =>
      this.#log.warn({ reason: describeError(error) }, "Could not renew the files that are being written");
    this.#renewal ??= this.#asNode(() => keepRenewing(silenceMs / RENEWALS_PER_SILENCE, () => this.#renew(), warn));
    return row;
  }

  release({ id }: FileRow): void {
    this.#held.delete(id);
    if (this.#held.size > 0) return;
    void this.#renewal?.stop();
    this.#renewal = undefined;
  }

  /**
   * Removes a file unless it is sealed, and says whether it did. The database decides, since a commit whose answer
   * was lost may have sealed the file.
   */
  discard(file: FileRow): Promise<boolean> {
    this.release(file);
    return this.#asNode(() => this.#discard(file));
  }

  async #discard(file: FileRow): Promise<boolean> {
    const { rows } = await sql<{ state: string }>`
      update block_files set state = case when state = 'sealed' then state else 'discarded' end
      where id = ${file.id} returning state
    `.execute(this.#db);
    // Without a row too: a writer that was taken for dead may have made the file after that.
    return rows[0]?.state !== "sealed" && this.#remove(file);
  }

  /** Removes what this site's dead writers have left, and files that were given up. A writer can then no longer seal. */
  async discardAbandoned({ isRestart = false } = {}): Promise<number> {
    const { site, home, silenceMs } = this.#options;
    const isDead = sql`${hasLapsed(silenceMs)} or renewed_at is null or (${isRestart} and writer = ${home})`;
    await sql`
      update block_files set state = 'discarded' where id in (
        select id from block_files where state = 'writing' and site = ${site} and (${isDead})
        for no key update skip locked
      )
    `.execute(this.#db);
    return this.removeDiscarded();
  }

  removeDiscarded(): Promise<number> {
    return this.#asNode(() => this.#removeDiscarded());
  }

  async #removeDiscarded(): Promise<number> {
    const { site } = this.#options;
    let removed = 0;
    for (let after: number | undefined = 0; after !== undefined;) {
      const { rows }: { rows: FileRow[] } = await sql<FileRow>`
        select id, name from block_files where state = 'discarded' and site = ${site} and id > ${after}
        order by id limit ${FILES_PER_BATCH}
      `.execute(this.#db);
      for (const file of rows) if (await this.#remove(file)) removed++;
      after = rows[FILES_PER_BATCH - 1]?.id;
    }
    return removed;
  }

  /** Of two processes that remove the same file, one is told that it did. */
  async #remove({ id, name }: FileRow): Promise<boolean> {
    await this.#files.remove(name);
    const { numDeletedRows } = await this.#db.deleteFrom("blockFiles").where("id", "=", id).executeTakeFirst();
    return numDeletedRows > 0n;
  }

  async #renew(): Promise<void> {
    await sql`
      update block_files set renewed_at = now() where id in (
        select id from block_files where id = any(${[...this.#held]}::bigint[]) and state = 'writing'
        for no key update skip locked
      )
    `.execute(this.#db);
  }
}

/** In the transaction that records what is in the file, once that is synced. */
export async function sealFile(transaction: Database, id: number): Promise<void> {
  const { numUpdatedRows } = await transaction
    .updateTable("blockFiles")
    .set({ state: "sealed", writer: null, renewedAt: null })
    .where((eb) => eb.and({ id, state: "writing" as const }))
    .executeTakeFirst();
  if (numUpdatedRows === 0n) {
    throw new HoldfastError("write-discarded", "This write was taken for abandoned and cleared away; try again.");
  }
}
