import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table chain_jobs (
      id bigint primary key,
      consumer text not null,
      kind text not null check (kind in ('pin', 'url', 'ask')),
      status text not null check (status in ('pending', 'answered', 'delivered')),
      success boolean not null,
      digest text not null,
      escrow numeric not null,
      answer bytea not null,
      subject bytea not null,
      request_id bigint not null,
      deadline bigint not null,
      replicas integer not null,
      duration bigint not null,
      read_at bigint not null
    );
    create index chain_jobs_by_request on chain_jobs (request_id);
    create index chain_jobs_by_read on chain_jobs (read_at);
    create index chain_jobs_live on chain_jobs (read_at) where status = 'pending';

    create table job_work (
      job_id bigint primary key,
      digest text not null,
      call_key text,
      fetch_by timestamptz,
      content_root text,
      refusal text
    );

    update chain_cursor set counts = '{"jobs": 0}'::jsonb || counts;
  `.execute(db);
}
