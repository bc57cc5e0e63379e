import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table advertising (
      singleton boolean primary key default true check (singleton),
      is_on boolean not null,
      peer_id text not null,
      metadata bytea not null
    );

    create table advertisements (
      position bigint primary key,
      cid bytea not null unique,
      bytes bytea not null
    );

    create table advertised_pieces (
      root bytea not null,
      size bigint not null,
      content_root text not null,
      metadata bytea not null,
      primary key (root, size)
    );
    create index advertised_pieces_by_content on advertised_pieces (content_root);

    create table entry_chunks (
      root bytea not null,
      size bigint not null,
      last_offset bigint not null,
      cid bytea not null,
      next bytea,
      primary key (root, size, last_offset),
      foreign key (root, size) references advertised_pieces on delete cascade
    );
    create index entry_chunks_by_cid on entry_chunks (cid);

    create table advertising_backlog (
      id bigint generated always as identity primary key,
      content_root text not null
    );

    create function advertise_piece() returns trigger language plpgsql as $$
    begin
      insert into advertising_backlog (content_root) select new.content_root from advertising where is_on;
      return null;
    end $$;
    create trigger piece_is_new after insert on pieces for each row execute function advertise_piece();
    create trigger piece_goes_or_returns after update of disposal on pieces
      for each row when ((old.disposal is null) <> (new.disposal is null)) execute function advertise_piece();

    -- A piece awaits screening whenever a change of the deny list may touch it.
    create function advertise_screened_piece() returns trigger language plpgsql as $$
    begin
      insert into advertising_backlog (content_root)
      select content_root from pieces where id = new.piece_id and exists (select from advertising where is_on);
      return null;
    end $$;
    create trigger piece_awaits_screening after insert or update on deny_backlog
      for each row when (new.retry_at is null) execute function advertise_screened_piece();
  `.execute(db);
}
