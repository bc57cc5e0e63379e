import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table reputations (
      provider bigint primary key,
      tier integer,
      tally jsonb,
      tallied_at timestamptz,
      served_at timestamptz,
      probed_at timestamptz,
      strain_ms double precision,
      avoided_at timestamptz,
      failed_at timestamptz,
      failure text
    );

    create table deal_results (
      deal_row bigint not null references deals on delete cascade,
      kind text not null check (kind in ('accepted', 'refused', 'faulted', 'terminated')),
      provider bigint not null,
      at timestamptz not null default now(),
      primary key (deal_row, kind)
    );
    create index deal_results_by_provider on deal_results (provider, at);

    create function deal_result_kinds(state text, blamed boolean) returns setof text language sql immutable as $$
      select 'accepted' where state in ('active', 'faulty', 'ended')
      union all select 'refused' where state = 'failed' and blamed
      union all select 'faulted' where state = 'faulty'
      union all select 'terminated' where state = 'ended' and blamed
    $$;

    -- The deals that there are count from their last change.
    insert into deal_results (deal_row, kind, provider, at)
    select id, kind, provider, changed_at from deals, deal_result_kinds(state, blamed) as kind;

    create function record_deal_result() returns trigger language plpgsql as $$
    begin
      -- A deal that was given up can turn out to be published after all.
      delete from deal_results where deal_row = new.id and kind = 'refused';
      insert into deal_results (deal_row, kind, provider)
      select new.id, kind, new.provider from deal_result_kinds(new.state, new.blamed) as kind
      on conflict (deal_row, kind) do update set at = excluded.at where excluded.kind = 'faulted';
      return null;
    end $$;
    create trigger record_first_deal_result after insert on deals for each row execute function record_deal_result();
    create trigger record_deal_result after update of state on deals
      for each row when (new.state <> old.state) execute function record_deal_result();
  `.execute(db);
}
