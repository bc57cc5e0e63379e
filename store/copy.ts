// Adds rows with COPY, which costs Postgres a third of what an insert of the same rows does.
import { pipeline } from "node:stream/promises";
import { CompiledQuery, type Kysely, sql } from "kysely";
import type pg from "pg";
import { from as copyFrom } from "pg-copy-streams";
import type { Tables } from "./tables/index.ts";

/** Goes through Kysely as a statement's only parameter, and so reaches the connection of its transaction. */
class CopyText {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}

const ESCAPES: Record<string, string> = { "\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r" };
const SPECIAL = /[\\\t\n\r]/;
const EVERY_SPECIAL = new RegExp(SPECIAL, "g");

/** Every row has the columns of the first. Buffers go to `bytea`, and lists and other objects to JSON columns. */
export async function copyRows(db: Kysely<Tables>, table: keyof Tables, rows: object[]): Promise<void> {
  if (!rows[0]) return;
  const columns = Object.keys(rows[0]);
  const lines = rows.map((row) => columns.map((name) => fieldOf((row as Record<string, unknown>)[name])).join("\t"));
  const statement = sql`copy ${sql.table(table)} (${sql.join(columns.map((name) => sql.ref(name)))}) from stdin`;
  await db.executeQuery(CompiledQuery.raw(statement.compile(db).sql, [new CopyText(`${lines.join("\n")}\n`)]));
}

function fieldOf(value: unknown): string {
  if (typeof value === "string") return escaped(value);
  if (typeof value === "number" || typeof value === "boolean") return String(value);
  if (value === null || value === undefined) return "\\N";
  return Buffer.isBuffer(value) ? `\\\\x${value.toString("hex")}` : escaped(JSON.stringify(value));
}

function escaped(text: string): string {
  return SPECIAL.test(text) ? text.replace(EVERY_SPECIAL, (special) => ESCAPES[special] as string) : text;
}

/** The `Client` option for a pool that `copyRows` can use. */
export function copyingClient(Client: typeof pg.Client): typeof pg.Client {
  return class extends Client {
    constructor(config?: string | pg.ClientConfig) {
      super(config);
      const query = this.query.bind(this) as (...given: unknown[]) => unknown;
      const copy = async (statement: string, { text }: CopyText): Promise<object> => {
        await pipeline([Buffer.from(text)], query(copyFrom(statement)) as NodeJS.WritableStream);
        return { command: "COPY", rows: [] };
      };
      this.query = ((...given: unknown[]): unknown => {
        const first: unknown = Array.isArray(given[1]) ? given[1][0] : undefined;
        return first instanceof CopyText ? copy(given[0] as string, first) : query(...given);
      }) as pg.Client["query"];
    }
  };
}
