import { type Kysely, sql } from "kysely";

/** One row of the feed stands for a run of a block's events. A row for each cost three times as much as the events. */
export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    alter table event_feed add column length integer not null default 1;

    create or replace function feed_events() returns trigger language plpgsql as $$
    declare
      ids regclass := pg_get_serial_sequence('event_feed', 'id');
      run record;
    begin
      for run in
        select epoch, max(position) as position, count(*) as length
        from (
          select epoch, position, position - row_number() over (order by epoch, position) as shift from added
        ) as event
        group by epoch, shift order by 1, 2
      loop
        -- Writers of events take turns at chain_cursor, so nobody draws an ID in between.
        insert into event_feed (id, epoch, position, length) overriding system value
        values (setval(ids, nextval(ids) + run.length - 1), run.epoch, run.position, run.length);
      end loop;
      return null;
    end $$;
  `.execute(db);
}
