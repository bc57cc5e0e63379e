import { type Kysely, sql } from "kysely";

// The orders and aggregates that there are become the global bucket's, with no restriction on their providers.
export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table buckets (
      id bigint generated always as identity primary key,
      project_id bigint not null references projects,
      name text not null,
      size bigint,
      age_ms bigint,
      provider bigint,
      created_at timestamptz not null default now(),
      deleted_at timestamptz
    );
    create unique index buckets_by_name on buckets (project_id, name) where deleted_at is null;

    alter table orders
      add column bucket_id bigint references buckets,
      add column countries text[] not null default '{}';
    create index orders_to_place on orders (bucket_id) where state = 'pinned' and replicas > 0;

    alter table aggregates
      add column bucket_id bigint references buckets,
      add column countries text[] not null default '{}',
      add column named_provider bigint,
      add column passed_over text,
      add column closed_at timestamptz;
    update aggregates set closed_at = least(closes_at, now()) where state = 'closed';
    drop index aggregates_open;
    create unique index aggregates_open on aggregates (replicas, term, coalesce(bucket_id, 0), countries)
      where state = 'open';
    create index aggregates_by_bucket on aggregates (bucket_id, id);

    alter table providers add column country text;
    create index deals_by_provider on deals (provider, state);

    create table provider_samples (
      provider bigint not null references providers on delete cascade,
      hour timestamptz not null,
      taken integer not null,
      answered integer not null,
      primary key (provider, hour)
    );
    create index provider_samples_by_hour on provider_samples (hour);
  `.execute(db);
}
