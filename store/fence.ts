// Keeps work that has lost its right to run, as in a process that was frozen, from writing to the database.
import { AsyncLocalStorage } from "node:async_hooks";
import { CompiledQuery, type DatabaseConnection, type Dialect, type Driver, type QueryResult } from "kysely";
import { HoldfastError } from "../formats/errors.ts";

interface Fence {
  /** Gives a row while the right lasts, and locks it against a takeover. */
  check: CompiledQuery;
  /** Timers and shared promises can carry the fence beyond the work that began them. */
  isLifted: boolean;
}

const WRITES = /\b(insert|update|delete|merge|truncate)\b/i;
const BEGIN = CompiledQuery.raw("begin");
const COMMIT = CompiledQuery.raw("commit");
const ROLLBACK = CompiledQuery.raw("rollback");

const fences = new AsyncLocalStorage<Fence | undefined>();

/** Whatever `work` writes, however deep in its calls, commits only together with a successful `check`. */
export async function withFence<Result>(check: CompiledQuery, work: () => Promise<Result>): Promise<Result> {
  const fence = { check, isLifted: false };
  try {
    return await fences.run(fence, work);
  } finally {
    fence.isLifted = true;
  }
}

/** For cleaning up, which is right for anyone to do. */
export function withoutFence<Result>(work: () => Result): Result {
  return fences.run(undefined, work);
}

export function fencedDialect(dialect: Dialect): Dialect {
  return {
    createDriver: () => fencedDriver(dialect.createDriver()),
    createAdapter: () => dialect.createAdapter(),
    createQueryCompiler: () => dialect.createQueryCompiler(),
    createIntrospector: (db) => dialect.createIntrospector(db),
  };
}

function fencedDriver(driver: Driver): Driver {
  return {
    init: () => driver.init(),
    destroy: () => driver.destroy(),
    async acquireConnection() {
      const fence = fences.getStore();
      return new FencedConnection(await driver.acquireConnection(), fence);
    },
    releaseConnection: ({ inner }: FencedConnection) => driver.releaseConnection(inner),
    beginTransaction: (connection: FencedConnection, settings) =>
      driver.beginTransaction(connection.enter("transaction"), settings),
    commitTransaction: (connection: FencedConnection) => driver.commitTransaction(connection.enter("none")),
    rollbackTransaction: (connection: FencedConnection) => driver.rollbackTransaction(connection.enter("none")),
  };
}

type Scope = "none" | "transaction" | "checked transaction";

class FencedConnection implements DatabaseConnection {
  readonly inner: DatabaseConnection;
  readonly #fence: Fence | undefined;
  #scope: Scope = "none";

  constructor(inner: DatabaseConnection, fence: Fence | undefined) {
    this.inner = inner;
    this.#fence = fence;
  }

  enter(scope: Scope): DatabaseConnection {
    this.#scope = scope;
    return this.inner;
  }

  executeQuery<Row>(query: CompiledQuery): Promise<QueryResult<Row>> {
    const fence = this.#fence;
    const isFree = !fence || fence.isLifted || this.#scope === "checked transaction" || !WRITES.test(query.sql);
    if (isFree) return this.inner.executeQuery(query);
    return this.#scope === "none" ? this.#writeAlone(fence, query) : this.#writeFirst(fence, query);
  }

  streamQuery<Row>(query: CompiledQuery, chunkSize?: number): AsyncIterableIterator<QueryResult<Row>> {
    return this.inner.streamQuery(query, chunkSize);
  }

  async #writeFirst<Row>({ check }: Fence, query: CompiledQuery): Promise<QueryResult<Row>> {
    const { rows } = await this.inner.executeQuery(check);
    if (rows.length === 0) throw new HoldfastError("taken-over", "Another worker took over this task.");
    return this.enter("checked transaction").executeQuery(query);
  }

  async #writeAlone<Row>(fence: Fence, query: CompiledQuery): Promise<QueryResult<Row>> {
    await this.inner.executeQuery(BEGIN);
    try {
      const result = await this.#writeFirst<Row>(fence, query);
      await this.enter("none").executeQuery(COMMIT);
      return result;
    } catch (error) {
      await this.enter("none")
        .executeQuery(ROLLBACK)
        .catch(() => undefined);
      throw error;
    }
  }
}
