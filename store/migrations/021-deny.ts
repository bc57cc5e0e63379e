import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table deny_list (
      singleton boolean primary key default true check (singleton),
      version bigint not null default 0,
      holds text not null default 'nothing' check (holds in ('nothing', 'cids', 'hashes'))
    );
    insert into deny_list default values;

    create table deny_entries (
      id bigint generated always as identity primary key,
      mark bytea not null unique,
      entry text not null,
      reason text not null,
      created_at timestamptz not null default now()
    );

    -- No foreign key to the entries, whose check would slow the removal of a long list several times over.
    create table denied_blocks (
      content_root text not null,
      multihash bytea not null,
      mark bytea not null,
      entry_id bigint not null,
      primary key (content_root, multihash)
    );
    create index denied_blocks_by_mark on denied_blocks (mark, content_root);
    create index denied_blocks_by_entry on denied_blocks (entry_id);

    create table deny_backlog (
      piece_id bigint primary key references pieces on delete cascade,
      retry_at timestamptz
    );
    create function await_screening() returns trigger language plpgsql as $$
    begin
      insert into deny_backlog (piece_id) values (new.id) on conflict (piece_id) do update set retry_at = null;
      return null;
    end $$;
    create trigger piece_arrives after insert on pieces for each row execute function await_screening();
    create trigger piece_returns after update of disposal on pieces
      for each row when (old.disposal is not null and new.disposal is null) execute function await_screening();
  `.execute(db);
}
