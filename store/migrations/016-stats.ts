import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table stat_events (
      kind text not null,
      subject bigint not null,
      scope bigint not null,
      at timestamptz not null default now(),
      project_id bigint,
      provider bigint,
      bytes bigint,
      seconds double precision,
      primary key (kind, subject, scope)
    );
    create index stat_events_by_time on stat_events (scope, at);

    -- Whose an aggregate is at this moment: the node's, and in part each project's that has content in it.
    create function aggregate_shares(of_aggregate bigint) returns table (scope bigint, bytes bigint)
    language sql stable as $$
      select 0::bigint, coalesce(sum(payload_size), 0)::bigint
      from aggregate_pieces join pieces on pieces.id = piece_id where aggregate_id = of_aggregate
      union all
      select project_id, sum(payload_size)::bigint from (
        select distinct project_id, piece_id from order_pieces join contents on contents.id = order_id
        where aggregate_id = of_aggregate
      ) as own join pieces on pieces.id = piece_id group by project_id
    $$;
  `.execute(db);
  await countThePast(db);
  await recordContents(db);
  await recordDeals(db);
}

/** Earlier releases kept only the time of an order's creation and of a deal's last change, so no waits are known. */
async function countThePast(db: Kysely<unknown>): Promise<void> {
  await sql`
    insert into stat_events (kind, subject, scope, at, project_id, bytes)
    select event.kind, orders.id, scope, event.at, project_id, own.bytes
    from orders left join contents on contents.id = orders.id,
      lateral (
        select sum(payload_size) as bytes from order_pieces join pieces on pieces.id = piece_id where order_id = orders.id
      ) as own,
      lateral (
        select greatest(orders.created_at, min(changed_at)) as at from order_pieces join deals using (aggregate_id)
        where order_id = orders.id and deals.state in ('active', 'faulty', 'ended')
      ) as first_deal,
      lateral (values
        ('content-added', orders.created_at, true),
        ('content-pinned', orders.created_at, own.bytes is not null),
        ('content-stored', first_deal.at, ends_at is not null or copies > 0),
        ('content-failed', orders.created_at, orders.state = 'failed')
      ) as event (kind, at, happened),
      unnest(array[0, project_id]) as scope
    where happened and scope is not null;

    insert into stat_events (kind, subject, scope, at)
    select 'bucket-closed', id, scope, least(closes_at, now())
    from aggregates, aggregate_shares(id) where state = 'closed';

    insert into stat_events (kind, subject, scope, at, provider, bytes)
    select event.kind, id, scope, changed_at, provider, bytes
    from deals, aggregate_shares(aggregate_id), lateral (values
      ('deal-proposed', true),
      ('deal-accepted', publish_by is not null or deal_id is not null
        or state not in ('approving', 'offering', 'withdrawing', 'failed')),
      ('deal-active', state in ('active', 'faulty', 'ended')),
      ('deal-failed', state = 'failed')
    ) as event (kind, happened)
    where happened;
  `.execute(db);
}

async function recordContents(db: Kysely<unknown>): Promise<void> {
  await sql`
    -- An event counts once, and for whomever the one that it follows from counted.
    create function follow_event(earlier text, later text, of_subject bigint, new_bytes bigint default null) returns void
    language plpgsql as $$
    begin
      insert into stat_events (kind, subject, scope, project_id, provider, bytes, seconds)
      select later, subject, scope, project_id, provider, coalesce(new_bytes, bytes),
        greatest(0, extract(epoch from now() - at))
      from stat_events where kind = earlier and subject = of_subject
      on conflict do nothing;
    end $$;

    create function record_content() returns trigger language plpgsql as $$
    begin
      if tg_op = 'DELETE' then
        perform follow_event('content-added', 'content-removed', old.id);
      else
        insert into stat_events (kind, subject, scope, project_id)
        values ('content-added', new.id, 0, new.project_id), ('content-added', new.id, new.project_id, new.project_id)
        on conflict do nothing;
      end if;
      return null;
    end $$;
    create trigger record_content after insert or delete on contents for each row execute function record_content();

    create function record_pins() returns trigger language plpgsql as $$
    begin
      perform follow_event('content-added', 'content-pinned', order_id, sum(payload_size)::bigint)
      from added join pieces on pieces.id = piece_id group by order_id;
      return null;
    end $$;
    create trigger record_pins after insert on order_pieces referencing new table as added
      for each statement execute function record_pins();

    create function record_order() returns trigger language plpgsql as $$
    begin
      if tg_op = 'INSERT' then
        insert into stat_events (kind, subject, scope) values ('content-added', new.id, 0) on conflict do nothing;
      end if;
      if new.copies > 0 then perform follow_event('content-pinned', 'content-stored', new.id); end if;
      if new.state = 'failed' then perform follow_event('content-added', 'content-failed', new.id); end if;
      return null;
    end $$;
    create trigger record_request after insert on orders
      for each row when (new.source = 'chain') execute function record_order();
    create trigger record_order after update of state, copies on orders
      for each row when ((new.state = 'failed' and old.state <> 'failed') or (new.copies > 0 and old.copies = 0))
      execute function record_order();
  `.execute(db);
}

async function recordDeals(db: Kysely<unknown>): Promise<void> {
  await sql`
    create function record_bucket() returns trigger language plpgsql as $$
    begin
      insert into stat_events (kind, subject, scope) select 'bucket-closed', new.id, scope from aggregate_shares(new.id)
      on conflict do nothing;
      return null;
    end $$;
    create trigger record_bucket after update of state on aggregates
      for each row when (new.state = 'closed' and old.state <> 'closed') execute function record_bucket();

    create function record_deal() returns trigger language plpgsql as $$
    begin
      if tg_op = 'INSERT' then
        insert into stat_events (kind, subject, scope, provider, bytes)
        select 'deal-proposed', new.id, scope, new.provider, bytes from aggregate_shares(new.aggregate_id)
        on conflict do nothing;
      end if;
      if new.state = 'failed' then
        perform follow_event('deal-proposed', 'deal-failed', new.id);
      elsif new.state not in ('approving', 'offering', 'withdrawing') then
        perform follow_event('deal-proposed', 'deal-accepted', new.id);
      end if;
      if new.state in ('active', 'faulty', 'ended') then
        perform follow_event('deal-proposed', 'deal-active', new.id);
      end if;
      return null;
    end $$;
    create trigger record_proposal after insert on deals for each row execute function record_deal();
    create trigger record_deal after update of state on deals
      for each row when (new.state <> old.state) execute function record_deal();
  `.execute(db);
}
