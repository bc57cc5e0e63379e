import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table event_feed (
      id bigint generated always as identity primary key,
      epoch bigint not null,
      position integer,
      retracted_to bigint,
      foreign key (epoch, position) references chain_events on delete cascade
    );
    create index event_feed_by_event on event_feed (epoch, position);
    insert into event_feed (epoch, position) select epoch, position from chain_events order by epoch, position;

    create function feed_events() returns trigger language plpgsql as $$ begin
      insert into event_feed (epoch, position) select epoch, position from added order by epoch, position;
      return null;
    end $$;
    create trigger feed_events after insert on chain_events
      referencing new table as added for each statement execute function feed_events();

    create function feed_retraction() returns trigger language plpgsql as $$ begin
      insert into event_feed (epoch, retracted_to) select min(epoch), max(epoch) from removed having count(*) > 0;
      return null;
    end $$;
    create trigger feed_retraction after delete on chain_events
      referencing old table as removed for each statement execute function feed_retraction();

    create index chain_requests_by_requester on chain_requests (requester, id);
    create index chain_events_by_name on chain_events (name, epoch, position);
  `.execute(db);
}
