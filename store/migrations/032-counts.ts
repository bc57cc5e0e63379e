import { type Kysely, sql } from "kysely";

// What spares a listing and a pass of garbage collection from reading every content.
export async function up(db: Kysely<unknown>): Promise<void> {
  await countContents(db);
  await doubtRoots(db);
}

/** Whoever adds or removes content has locked its project, so nobody waits for a count. */
async function countContents(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table content_counts (
      project_id bigint primary key references projects on delete cascade,
      total bigint not null
    );

    create function count_contents() returns trigger language plpgsql as $$
    begin
      insert into content_counts
      select project_id, case tg_op when 'INSERT' then count(*) else -count(*) end from changed group by project_id
      on conflict (project_id) do update set total = content_counts.total + excluded.total;
      return null;
    end $$;
    create trigger count_added after insert on contents referencing new table as changed
      for each statement execute function count_contents();
    create trigger count_removed after delete on contents referencing old table as changed
      for each statement execute function count_contents();
    insert into content_counts select project_id, count(*) from contents group by project_id;

    create index orders_not_stored on orders (state) where state <> 'stored';
  `.execute(db);
}

/**
 * A root is doubted whenever one of its pieces may have ceased to be plainly held by a project. Each cause adds a row
 * of its own, so that the collector, which deletes the rows that it can see, never clears a cause that it could not.
 */
async function doubtRoots(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table doubted_roots (content_root text not null);
    create index doubted_roots_by_root on doubted_roots (content_root);

    create function doubt_piece() returns trigger language plpgsql as $$
    begin
      insert into doubted_roots values (new.content_root);
      return null;
    end $$;
    create trigger doubt_new_piece after insert on pieces for each row execute function doubt_piece();
    create trigger doubt_changed_piece after update of disposal, unneeded_since, content_root on pieces
      for each row when (
        (old.disposal is not null and new.disposal is null)
        or (old.unneeded_since is null and new.unneeded_since is not null)
        or old.content_root <> new.content_root
      ) execute function doubt_piece();

    create function doubt_content() returns trigger language plpgsql as $$
    begin
      insert into doubted_roots values (old.cid);
      return null;
    end $$;
    create trigger doubt_former_content after delete or update of cid, size on contents
      for each row when (old.cid is not null and old.size is not null) execute function doubt_content();

    insert into doubted_roots
    select content_root from pieces where disposal is null and unneeded_since is not null
    union
    select content_root from pieces
    where disposal is null and not exists (select from contents where cid = content_root and contents.size is not null);
  `.execute(db);
}
