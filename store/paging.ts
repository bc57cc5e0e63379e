import { type Expression, type RawBuilder, type SelectQueryBuilder, sql } from "kysely";
import type { Page } from "../client/content-schemas.ts";
import type { Tables } from "./tables/index.ts";

export interface Paging {
  limit: number;
  offset: number;
}

/** One page of an ordered query that has no groups, with the count of all its rows. */
export async function readPage<Table extends keyof Tables, Row, Item>(
  query: SelectQueryBuilder<Tables, Table, Row>,
  { limit, offset }: Paging,
  describe: (row: Row) => Item,
): Promise<Page<Item>> {
  const rows = (await query.limit(limit).offset(offset).execute()) as Row[];
  return { total: await countRows(query), items: rows.map(describe) };
}

export async function countRows<Table extends keyof Tables, Row>(
  query: SelectQueryBuilder<Tables, Table, Row>,
): Promise<number> {
  const counting = query
    .clearSelect()
    .clearOrderBy()
    .select(sql<number>`count(*)`.as("total"));
  return (await counting.executeTakeFirstOrThrow()).total;
}

/** A LIKE pattern for text anywhere, in which the text's own `%` and `_` are no wildcards. */
export function containing(text: string): string {
  return `%${text.replace(/[\\%_]/g, "\\$&")}%`;
}

/** Text in lower case, for comparing. `lower` and `ilike` alone know only ASCII in the embedded database's locale. */
export function caseless(text: Expression<string> | string): RawBuilder<string> {
  return sql`lower(${text}::text collate "und-x-icu")`;
}
