import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    alter table pieces
      add column offloaded boolean not null default false,
      add column shed_from bigint;
    create index pieces_offloaded on pieces (id) where offloaded;
    create index pieces_shedding on pieces (id) where shed_from is not null;

    alter table block_files add column shed boolean not null default false;

    -- What was stored before this migration gets its whole time from now.
    alter table orders add column stored_since timestamptz;
    update orders set stored_since = now() where state in ('stored', 'degraded');

    create table offloads (
      id bigint generated always as identity primary key,
      cid text not null unique,
      spellings text[] not null,
      wish text check (wish in ('offload', 'keep')),
      work text check (work in ('offloading', 'reloading')),
      fetched_bytes bigint not null default 0,
      reason text,
      failures integer not null default 0,
      retry_at timestamptz not null default now()
    );
  `.execute(db);
}
