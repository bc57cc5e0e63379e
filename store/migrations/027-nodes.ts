import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table nodes (
      id uuid primary key,
      home text not null,
      host text not null default '',
      site text not null,
      roles text[] not null,
      api_url text,
      gateway_url text,
      multiaddrs text[] not null,
      started_at timestamptz not null default now(),
      seen_at timestamptz not null default now()
    );

    create table leases (
      name text primary key,
      holder uuid not null,
      node uuid,
      held_until timestamptz not null,
      -- It makes the holder part of a key, so that a takeover waits for "for key share" and a renewal does not.
      unique (name, holder)
    );
    drop table outbox_writers;

    create table cluster_identity (
      singleton boolean primary key default true check (singleton),
      token text not null,
      ucan_key text not null,
      publisher_key text not null,
      bitswap text[] not null default '{}',
      oracle text
    );

    alter table chain_cursor add head_epoch bigint not null default 0, add problem text;
    alter table aggregates add checked_at timestamptz, add damage text;
  `.execute(db);
}
