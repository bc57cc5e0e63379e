import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    alter table pieces
      add column damaged_at timestamptz,
      add column unneeded_since timestamptz,
      add column disposal text check (disposal in ('begun', 'done'));
    update pieces set damaged_at = now() where damaged;
    create index pieces_by_content on pieces (content_root);
    create index pieces_in_disposal on pieces (id) where disposal = 'begun';

    alter table block_files
      add column lost_blocks bigint not null default 0,
      add column spoilt_at timestamptz;
    update block_files set lost_blocks = 1, spoilt_at = now()
    where state = 'sealed' and not exists (select from blocks where file_id = block_files.id);
    create index block_files_thinned on block_files (id) where lost_blocks > 0;

    create index if not exists order_pieces_by_piece on order_pieces (piece_id);
    create index contents_by_replaced_cid on contents (replaced_cid) where replaced_cid is not null;
    create index job_work_by_content on job_work (content_root) where content_root is not null;

    -- Orders that were over before this migration get their whole time from now.
    alter table orders add column over_at timestamptz;
    update orders set over_at = now() where state in ('ended', 'failed');
    create index orders_failed on orders (id) where state = 'failed' and source = 'upload';

    create function note_order_over() returns trigger language plpgsql as $$
    begin
      new.over_at := case when new.state in ('ended', 'failed') then now() end;
      return new;
    end $$;
    create trigger order_begins_over before insert on orders
      for each row when (new.state in ('ended', 'failed')) execute function note_order_over();
    create trigger order_is_over before update of state on orders
      for each row when (new.state <> old.state) execute function note_order_over();

    create table garbage_totals (
      singleton boolean primary key default true check (singleton),
      contents bigint not null default 0,
      pieces bigint not null default 0,
      blocks bigint not null default 0,
      files bigint not null default 0,
      bytes bigint not null default 0
    );
    insert into garbage_totals default values;
  `.execute(db);
}
