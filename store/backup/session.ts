import { CamelCasePlugin, Kysely, PostgresDialect, type PostgresPool } from "kysely";
import pg from "pg";
import { type Database, databaseFailure, describeServer } from "../database.ts";

/** One connection, through which both COPY and queries go, so that they share a transaction. */
export interface Session extends AsyncDisposable {
  client: pg.Client;
  db: Database;
}

/** So that text means the same to every server, and no limit that is meant for requests ends a long copy. */
const SETTINGS = `
  set datestyle = iso; set intervalstyle = postgres; set extra_float_digits = 3; set bytea_output = hex;
  set statement_timeout = 0; set idle_in_transaction_session_timeout = 0; set jit = off
`;

export async function openSession(url: string): Promise<Session> {
  describeServer(url);
  const client = new pg.Client({ connectionString: url, connectionTimeoutMillis: 30_000, keepAlive: true });
  // The query that is under way reports the loss too.
  client.on("error", () => undefined);
  try {
    await client.connect();
    await client.query(SETTINGS);
  } catch (error) {
    await client.end();
    throw databaseFailure(url, error);
  }
  const borrowed = { query: client.query.bind(client), release: () => undefined };
  const pool = { connect: () => Promise.resolve(borrowed), end: () => Promise.resolve() } as unknown as PostgresPool;
  const plugins = [new CamelCasePlugin({ maintainNestedObjectKeys: true })];
  const db: Database = new Kysely({ dialect: new PostgresDialect({ pool }), plugins });
  return { client, db, [Symbol.asyncDispose]: () => client.end() };
}

/** With the columns that can be written. The queue has a schema of its own, and so is not among them. */
export async function listTables({ client }: Session): Promise<{ name: string; columns: string[] }[]> {
  const { rows } = await client.query<{ name: string; columns: string[] }>(`
    select relname as name, array(
      select attname::text from pg_attribute
      where attrelid = pg_class.oid and attnum > 0 and not attisdropped and attgenerated = '' order by attnum
    ) as columns
    from pg_class where relnamespace = (select oid from pg_namespace where nspname = current_schema())
      and relkind = 'r' and relname not like 'kysely\\_migration%' order by relname
  `);
  return rows;
}

export function quoted(names: string | string[]): string {
  return [names].flat().map(pg.escapeIdentifier).join(", ");
}
