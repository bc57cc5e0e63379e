import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table uploads (
      id text primary key,
      project_id bigint not null references projects,
      key_id bigint references keys,
      name text not null,
      terms jsonb not null,
      car boolean not null,
      root text,
      metadata text not null,
      fingerprint text,
      length bigint not null,
      received bigint not null default 0 check (received <= length),
      parts integer not null default 0,
      state text not null default 'open' check (state in ('open', 'finishing', 'finished', 'failed')),
      reason text,
      content_id bigint references contents on delete cascade,
      expires_at timestamptz not null,
      created_at timestamptz not null default now()
    );
    create index uploads_by_project on uploads (project_id, state);
    create index uploads_by_fingerprint on uploads (fingerprint) where fingerprint is not null;
    create index uploads_by_content on uploads (content_id);

    create table upload_parts (
      upload_id text not null references uploads on delete cascade,
      start bigint not null,
      length bigint not null,
      file text not null,
      primary key (upload_id, start)
    );

    create table upload_urls (
      id bigint generated always as identity primary key,
      hash bytea not null unique,
      project_id bigint not null references projects,
      key_id bigint references keys,
      name text,
      terms jsonb not null,
      max_size bigint,
      expires_at timestamptz not null,
      claimed_until timestamptz,
      used_at timestamptz
    );
    create index upload_urls_unused on upload_urls (project_id, expires_at) where used_at is null;
  `.execute(db);
}
