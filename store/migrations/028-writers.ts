import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table content_stores (
      site text primary key,
      lineage text not null default gen_random_uuid(),
      store_id text,
      home text
    );

    alter table block_files
      add column site text not null default 'main',
      add column writer text,
      add column renewed_at timestamptz;

    -- However a part or a blob lets go of a file in the content store, the file is then sure to be removed.
    create function discard_loose_file() returns trigger language plpgsql as $$
    begin
      update block_files set state = 'discarded' where name = old.file;
      return null;
    end $$;
    create trigger part_is_gone after delete on upload_parts
      for each row when (old.file like '%.part') execute function discard_loose_file();
    create trigger blob_is_gone after delete on space_blobs
      for each row when (old.file like '%.part') execute function discard_loose_file();
    create trigger blob_leaves_file after update of file on space_blobs
      for each row when (old.file like '%.part' and new.file is distinct from old.file)
      execute function discard_loose_file();

    create table turns (
      subject text primary key,
      holder text not null,
      renewed_at timestamptz not null default now()
    );
    create index turns_by_holder on turns (holder);
  `.execute(db);
}
