import { type Kysely, sql } from "kysely";

// The fillings and samples that there are belong to the site `main`.
export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table site_pings (
      site text not null,
      provider bigint not null references providers on delete cascade,
      ping_ms double precision,
      tier integer,
      problem text,
      sampled_at timestamptz not null,
      primary key (provider, site)
    );
    insert into site_pings
    select 'main', id, ping_ms, tier, problem, sampled_at
    from providers left join reputations on provider = id where sampled_at is not null;
    alter table reputations drop column tier;

    alter table provider_samples
      add column site text not null default 'main',
      drop constraint provider_samples_pkey,
      add primary key (provider, site, hour);

    alter table aggregates add column site text not null default 'main';
    drop index aggregates_open;
    create unique index aggregates_open on aggregates (replicas, term, coalesce(bucket_id, 0), countries, site)
      where state = 'open';

    create index block_files_away on block_files (id) where site <> 'main';

    create table site_preferences (
      provider bigint primary key,
      sites text[] not null,
      issued_at timestamptz not null,
      signer text not null,
      signature text not null
    );
  `.execute(db);
}
