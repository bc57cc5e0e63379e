import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table chain_cursor (
      singleton boolean primary key default true check (singleton),
      chain_id bigint not null,
      contracts jsonb not null,
      epoch bigint not null,
      counts jsonb not null,
      version bigint not null default 0
    );

    create table chain_blocks (
      epoch bigint primary key,
      hash text not null
    );

    create table chain_gaps (
      from_epoch bigint primary key,
      to_epoch bigint not null,
      reason text not null
    );

    create table chain_dirty (
      kind text not null,
      position bigint not null,
      primary key (kind, position)
    );

    create table chain_events (
      epoch bigint not null,
      position integer not null,
      block_hash text not null,
      transaction_hash text not null,
      transaction_index integer not null,
      log_index integer not null,
      contract text not null,
      name text not null,
      args jsonb not null,
      primary key (epoch, position)
    );

    create table chain_requests (
      id bigint primary key,
      requester text not null,
      oracle text not null,
      phase text not null check (phase in ('open', 'accepted', 'cancelled')),
      created_at bigint not null,
      balance numeric not null,
      cid bytea not null,
      pieces jsonb not null,
      shard_size bigint not null,
      replicas integer not null,
      duration bigint not null,
      rate numeric not null,
      deadline bigint not null,
      repair_threshold bigint not null,
      renew_threshold bigint not null,
      origins jsonb not null,
      slots jsonb not null,
      read_at bigint not null
    );
    create index chain_requests_by_cid on chain_requests (cid);
    create index chain_requests_by_read on chain_requests (read_at);
    create index chain_requests_live on chain_requests (read_at) where phase <> 'cancelled';

    create table chain_replicas (
      id bigint primary key,
      root bytea not null,
      size bigint not null,
      provider bigint not null,
      sector bigint not null,
      end_epoch bigint not null,
      deal_id bigint not null,
      state text not null check (state in ('active', 'faulty', 'ended')),
      checked_at bigint not null,
      proven_epochs bigint not null,
      read_at bigint not null
    );
    create index chain_replicas_by_deal on chain_replicas (deal_id);
    create index chain_replicas_by_read on chain_replicas (read_at);
    create index chain_replicas_live on chain_replicas (read_at) where state <> 'ended';

    create table chain_deal_requests (
      id text primary key,
      position bigint not null,
      funder text not null,
      replicas integer not null,
      providers jsonb not null,
      closed boolean not null,
      slots jsonb not null,
      read_at bigint not null
    );
    create index chain_deal_requests_by_position on chain_deal_requests (position);
    create index chain_deal_requests_by_read on chain_deal_requests (read_at);
    create index chain_deal_requests_live on chain_deal_requests (read_at)
      where not closed or slots @? '$[*] ? (@.status != "terminated")';
  `.execute(db);
}
