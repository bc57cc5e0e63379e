import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table retrieval_counts (
      minute timestamptz primary key,
      requests bigint not null,
      served bigint not null,
      bytes bigint not null,
      cache_hits bigint not null,
      cache_misses bigint not null,
      attempts bigint not null,
      attempts_failed bigint not null
    );

    -- So that listing failures does not read what went well.
    create index orders_by_failure on orders (over_at) where state = 'failed';
    create index deals_by_failure on deals (changed_at) where state = 'failed';
    create index outbox_calls_by_failure on outbox_calls (created_at) where state = 'failed';
    create index aggregates_short on aggregates (id) where reason is not null;
    create index tasks_failing on tasks (kind) where failures > 0;
  `.execute(db);
}
