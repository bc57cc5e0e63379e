import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table chain_bounties (
      id bigint primary key,
      funder text not null,
      phase text not null check (phase in ('open', 'suspended', 'cancelled', 'commissioned')),
      shared boolean not null,
      revision bigint not null,
      created_at bigint not null,
      root bytea not null,
      size bigint not null,
      balance numeric not null,
      committed numeric not null,
      payload_cid bytea not null,
      seed_url text not null,
      replicas integer not null,
      end_epoch bigint not null,
      renew_lead bigint not null,
      base_rate numeric not null,
      max_rate numeric not null,
      verified boolean not null,
      providers jsonb not null,
      slots jsonb not null,
      read_at bigint not null
    );
    create index chain_bounties_by_funder on chain_bounties (funder);
    create index chain_bounties_by_cid on chain_bounties (payload_cid);
    create index chain_bounties_by_read on chain_bounties (read_at);
    create index chain_bounties_live on chain_bounties (read_at)
      where phase in ('open', 'suspended') or balance > 0 or slots @? '$[*] ? (@.latest != 0)';

    create table chain_claims (
      id bigint primary key,
      bounty_id bigint not null,
      provider bigint not null,
      claimant text not null,
      state text not null check (state in ('reserved', 'bound', 'completed', 'lapsed', 'quit', 'lost')),
      slot integer not null,
      claimed_at bigint not null,
      seal_by bigint not null,
      bound_at bigint not null,
      pay_from bigint not null,
      term_end bigint not null,
      replica_id bigint not null,
      "offset" bigint not null,
      paid_epochs bigint not null,
      rate numeric not null,
      bond numeric not null,
      deposit numeric not null,
      read_at bigint not null
    );
    create index chain_claims_by_bounty on chain_claims (bounty_id);
    create index chain_claims_by_provider on chain_claims (provider);
    create index chain_claims_by_read on chain_claims (read_at);
    create index chain_claims_live on chain_claims (read_at) where state in ('reserved', 'bound');

    -- The indexer then finds whatever the contract has by its counters.
    update chain_cursor set counts = '{"bounties": 0, "claims": 0}'::jsonb || counts;
  `.execute(db);
}
