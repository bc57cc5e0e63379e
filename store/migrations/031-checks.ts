import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table checks (
      id bigint generated always as identity primary key,
      site text not null,
      options jsonb not null,
      state text not null default 'running' check (state in ('running', 'done', 'failed', 'stopped')),
      phase text not null default 'files' check (phase in ('files', 'strays', 'pieces', 'mending')),
      after bigint not null default 0,
      files bigint not null default 0,
      files_elsewhere bigint not null default 0,
      hashed_bytes bigint not null default 0,
      pieces bigint not null default 0,
      failures integer not null default 0,
      error text,
      started_at timestamptz not null default now(),
      ended_at timestamptz
    );
    create unique index checks_running on checks (site) where state = 'running';

    create table check_findings (
      id bigint generated always as identity primary key,
      check_id bigint not null references checks on delete cascade,
      kind text not null,
      subject text not null,
      outcome text not null check (outcome in ('left', 'mended', 'cleared')),
      detail text not null,
      advice text,
      unique (check_id, kind, subject)
    );
    create index check_findings_in_order on check_findings (check_id, id);

    create table restores (
      id bigint generated always as identity primary key,
      backed_up_at timestamptz not null,
      restored_at timestamptz not null default now(),
      state text not null default 'catching-up' check (state in ('catching-up', 'rebuilding', 'done')),
      since_epoch bigint
    );

    create table restore_aggregates (
      aggregate_id bigint primary key references aggregates on delete cascade
    );
  `.execute(db);
}
