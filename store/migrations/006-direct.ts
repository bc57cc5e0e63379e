import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    alter table deals
      add column protocol text not null default 'mk12' check (protocol in ('mk12', 'mk20')),
      add column funding_key text,
      add column claim_id bigint,
      alter column request_key drop not null;
    create index deals_blamed_by_provider on deals (provider) where blamed;
    create index chain_replicas_direct on chain_replicas (root, provider) where deal_id = 0;
  `.execute(db);
}
