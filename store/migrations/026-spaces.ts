import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  // A shard that names no root can be part of several contents, and is a piece of each.
  await sql`
    alter table pieces add header bytea, drop constraint pieces_root_size_key, add unique (root, size, content_root);
    alter table contents add surplus bigint not null default 0;
  `.execute(db);

  await sql`
    create table accounts (
      mailbox text primary key,
      project_id bigint not null unique references projects,
      created_at timestamptz not null default now()
    );

    create table spaces (
      id bigint generated always as identity primary key,
      did text not null unique,
      project_id bigint not null references projects,
      name text not null,
      account text,
      terms jsonb not null,
      authority bytea,
      created_at timestamptz not null default now(),
      unique (project_id, name)
    );
    create index spaces_by_account on spaces (account) where account is not null;

    create table space_blobs (
      id bigint generated always as identity primary key,
      space_id bigint not null references spaces,
      digest bytea not null,
      size bigint not null,
      piece_root bytea not null,
      cause text not null,
      file text unique,
      expires_at timestamptz,
      created_at timestamptz not null default now(),
      unique (digest, space_id),
      check ((file is null) = (expires_at is null))
    );
    create index space_blobs_by_space on space_blobs (space_id, id);
    create index space_blobs_loose on space_blobs (space_id) include (size, expires_at) where file is not null;
    create index space_blobs_by_piece on space_blobs (piece_root);

    create table space_uploads (
      id bigint primary key references contents on delete cascade,
      space_id bigint not null references spaces,
      root text not null,
      agent text not null,
      created_at timestamptz not null,
      updated_at timestamptz not null default now(),
      unique (space_id, root)
    );
    create index space_uploads_by_space on space_uploads (space_id, id);

    create table space_shards (
      upload_id bigint not null references space_uploads on delete cascade,
      position integer not null,
      space_id bigint not null,
      digest bytea not null,
      primary key (upload_id, position)
    );
    create index space_shards_by_digest on space_shards (space_id, digest);

    create table space_usage (
      id bigint generated always as identity primary key,
      space_id bigint not null references spaces,
      cause text not null,
      delta bigint not null,
      at timestamptz not null default now()
    );
    create index space_usage_by_space on space_usage (space_id, at);

    create function count_blob() returns trigger language plpgsql as $$
    begin
      if tg_op = 'INSERT' then
        insert into space_usage (space_id, cause, delta) values (new.space_id, new.cause, new.size);
      else
        insert into space_usage (space_id, cause, delta) values (old.space_id, old.cause, -old.size);
      end if;
      return null;
    end $$;
    create trigger blob_comes_or_goes after insert or delete on space_blobs for each row execute function count_blob();

    -- However its content is removed, a blob goes with the last upload that has its bytes.
    create function release_shard() returns trigger language plpgsql as $$
    begin
      delete from space_blobs where space_id = old.space_id and digest = old.digest and file is null
        and not exists (select from space_shards where space_id = old.space_id and digest = old.digest);
      return null;
    end $$;
    create constraint trigger shard_goes after delete on space_shards deferrable initially deferred
      for each row execute function release_shard();
  `.execute(db);

  await sql`
    create table delegations (
      cid text primary key,
      space_id bigint not null references spaces,
      audience text not null,
      archive bytea not null,
      expires_at timestamptz,
      created_at timestamptz not null default now()
    );
    create index delegations_by_audience on delegations (audience, created_at);
    create index delegations_by_space on delegations (space_id, created_at);

    create table revocations (
      fingerprint bytea not null,
      revoker text not null,
      created_at timestamptz not null default now(),
      primary key (fingerprint, revoker)
    );

    create table logins (
      hash bytea primary key,
      request text not null unique,
      agent text not null,
      account text not null,
      mailbox text not null,
      abilities text[] not null,
      expires_at timestamptz not null,
      confirmed_at timestamptz
    );
    create index logins_by_agent on logins (agent);
    create index logins_awaited on logins (mailbox) where confirmed_at is null;

    create table receipts (
      task text primary key,
      message bytea,
      awaited jsonb,
      created_at timestamptz not null default now()
    );
    create index receipts_by_age on receipts (created_at);
  `.execute(db);
}
