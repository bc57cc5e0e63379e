import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table outbox_writers (
      sender text primary key,
      holder uuid not null
    );

    create table outbox_calls (
      id bigint generated always as identity primary key,
      key text not null unique,
      sender text not null,
      recipient text,
      data bytea not null,
      value numeric not null,
      wake_kind text,
      wake_subject bigint,
      state text not null default 'queued' check (state in ('queued', 'sent', 'mined', 'confirmed', 'failed')),
      reason text,
      error_name text,
      nonce bigint,
      hash text,
      epoch bigint,
      block_hash text,
      reverted boolean not null default false,
      created_at timestamptz not null default now(),
      unique (sender, nonce),
      check (state <> 'queued' or nonce is null),
      check (state in ('queued', 'failed') or nonce is not null)
    );
    create index outbox_calls_open on outbox_calls (sender, id) where state in ('queued', 'sent', 'mined');
    create index outbox_calls_by_epoch on outbox_calls (sender, epoch) where epoch is not null;

    create table outbox_attempts (
      id bigint generated always as identity primary key,
      call_id bigint not null references outbox_calls on delete cascade,
      hash text not null,
      nonce bigint not null,
      gas numeric not null,
      max_fee_per_gas numeric not null,
      max_priority_fee_per_gas numeric not null,
      signed bytea not null,
      signed_at bigint not null
    );
    create index outbox_attempts_by_call on outbox_attempts (call_id);
  `.execute(db);
}
