import { Kysely } from "kysely";
import pg from "pg";
import type { Logger } from "pino";
import { describeError, HoldfastError } from "../formats/errors.ts";
import { camelCaseRows, SnakeCaseDialect } from "./dialect.ts";
import { fencedDialect } from "./fence.ts";
import { planKeepingClient } from "./kept-plans.ts";
import { migrate } from "./migrate.ts";
import { sharedFairly } from "./shares.ts";
import type { Tables } from "./tables/index.ts";

/** A transaction is one too. */
export type Database = Kysely<Tables>;

const POOL_SIZE = 16;
const ERRANDS_PER_SHARE = 6;
const CONNECT_TIMEOUT_MS = 30_000;
const INT8_ARRAY = 1016;
const SESSION_SETTINGS = [
  // Batched look-ups are quick, but their estimates would have the server compile each one first.
  "set jit = off",
  // A process that freezes in a transaction would keep its locks from the others for good.
  "set idle_in_transaction_session_timeout = '15s'",
].join(";");

/** The server is shutting down, has crashed, or is starting. */
const SERVER_GOING = /^57P0[123]$/;
const CONNECTION_LOST = /^Connection terminated|^Client has encountered a connection error/;

/** The system's errors do not say whose connection it was. */
const connectFailures = new WeakSet<Error>();

export function isDatabaseAway(error: Error & { code?: string }): boolean {
  return connectFailures.has(error) || SERVER_GOING.test(error.code ?? "") || CONNECTION_LOST.test(error.message);
}

/** Connects and brings the schema up to date. Close it with `destroy()`. */
export async function openDatabase(url: string, log: Logger): Promise<Database> {
  const db = connectDatabase(url, log);
  try {
    await migrate(db, log);
    return db;
  } catch (error) {
    await db.destroy();
    throw databaseFailure(url, error);
  }
}

export function databaseFailure(url: string, error: unknown): HoldfastError {
  if (error instanceof HoldfastError) return error;
  const message = `Cannot open the database at ${describeServer(url)}: ${describeError(error)}.`;
  return new HoldfastError("database-unavailable", message);
}

/** Leaves the schema as it is. */
export function connectDatabase(url: string, log: Logger, connectTimeoutMs = CONNECT_TIMEOUT_MS): Database {
  const server = describeServer(url);
  const pool = new pg.Pool({
    Client: planKeepingClient(),
    connectionString: url,
    max: POOL_SIZE,
    connectionTimeoutMillis: connectTimeoutMs,
    idleTimeoutMillis: 60_000,
    types: columnTypes(),
    keepAlive: true,
    keepAliveInitialDelayMillis: 10_000,
    // eslint-disable-next-line @typescript-eslint/no-misused-promises -- the pool does wait for it
    onConnect: async (client) => void (await client.query(SESSION_SETTINGS)),
  });
  // Only the message is logged: pg hangs the client, and with it the password, on these errors.
  pool.on("error", (error) => {
    if (!pool.ending) log.warn({ server, reason: describeError(error) }, "Lost a database connection");
  });
  // A connection that is in use reports its loss to the caller's query, and would also crash the process with it.
  pool.on("connect", (client) => client.on("error", () => undefined));

  const connect = (): Promise<pg.PoolClient> =>
    pool.connect().catch((error: Error) => {
      connectFailures.add(error);
      throw error;
    });
  const shared = sharedFairly({ connect, end: () => pool.end() }, ERRANDS_PER_SHARE, connectTimeoutMs);
  return new Kysely<Tables>({
    dialect: fencedDialect(new SnakeCaseDialect({ pool: shared })),
    plugins: [camelCaseRows],
  });
}

/** The URL without its credentials. */
export function describeServer(url: string): string {
  const parsed = URL.parse(url);
  if (parsed?.protocol === "postgres:" || parsed?.protocol === "postgresql:") return parsed.host + parsed.pathname;
  throw new HoldfastError(
    "bad-database-url",
    "The database URL must look like postgres://user:password@host:5432/name.",
  );
}

function columnTypes(): pg.CustomTypesConfig {
  const types = new pg.TypeOverrides();
  types.setTypeParser(pg.types.builtins.INT8, parseInt8);
  const parseArray = types.getTypeParser(INT8_ARRAY) as unknown as (text: string) => (string | null)[];
  types.setTypeParser(INT8_ARRAY, (text) => parseArray(text).map((item) => (item === null ? null : parseInt8(item))));
  return types;
}

function parseInt8(text: string): number {
  const value = Number(text);
  if (!Number.isSafeInteger(value)) throw new RangeError(`${text} is too large for a number; store it as numeric.`);
  return value;
}
