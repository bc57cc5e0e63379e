import { type Kysely, type RawBuilder, sql } from "kysely";

// What spares a search from reading every name, and a pass of garbage collection from reading every request's pieces.
export async function up(db: Kysely<unknown>): Promise<void> {
  const { rows } = await sql`
    select where getdatabaseencoding() = 'UTF8' and exists (select from pg_collation where collname = 'und-x-icu')
  `.execute(db);
  // Locks `orders` before `contents`, as an upload does. Otherwise one on a node that still runs would undo the whole build.
  await doubtRequests(db);
  await (rows.length > 0 ? indexNames(db) : leaveNamesUnindexed(db));
}

/**
 * A name's keys are the six characters from each of its places on, behind its project's ID. Shorter text is the start
 * of a key, and longer text has several. With three, as in pg_trgm, every key of a numbered name would be a common one.
 */
async function indexNames(db: Kysely<unknown>): Promise<void> {
  // Unlike lower case alone, this does not depend on a letter's neighbours.
  const folded = (text: string): RawBuilder<string> => sql.raw(`upper(lower(${text} collate "und-x-icu"))`);
  const isCommonAmong = (age: "asc" | "desc"): RawBuilder<boolean> => sql`(
    select count(*) > 16 from (
      select name from contents where project_id = project order by created_at ${sql.raw(age)} limit 32
    ) as sample where strpos(${folded("name")} collate "C", folded) > 0
  )`;
  await sql`
    create function name_keys(project bigint, name text) returns tsvector
    language plpgsql immutable parallel safe cost 10000 as $$
    declare
      folded text := ${folded("name")};
      prefix text := project || ' ';
      keys text[] := '{}';
    begin
      if octet_length(name) > length(name) and name is not nfc normalized then
        folded := folded || ${folded("normalize(name)")};
      end if;
      for place in 1..length(folded) loop
        keys[place] := prefix || substr(folded, place, 6);
      end loop;
      return array_to_tsvector(keys);
    end $$;

    -- Every search reads the whole list of pending keys.
    create index contents_by_name on contents using gin (name_keys(project_id, name)) with (gin_pending_list_limit = 128);

    -- Null stands for too many to list.
    -- Making a name's keys costs far more than comparing it, so neither a scan nor an inexact bitmap will do.
    create function contents_named(project bigint, part text, most integer) returns bigint[]
    language plpgsql stable strict set enable_seqscan = off set work_mem = '64MB' as $$
    declare
      folded text := ${folded("part")};
      last_place integer := greatest(length(folded) - 5, 1);
      wanted tsquery := (
        select string_agg(
          '''' || project || ' ' || replace(replace(substr(folded, place, 6), chr(92), repeat(chr(92), 2)), '''', '''''')
            || case when length(folded) < 6 then ''':*' else '''' end,
          ' & '
        )::tsquery
        from generate_series(1, last_place) as place
        where (place - 1) % (1 + last_place / 12) = 0 or place = last_place
      );
      ids bigint[];
    begin
      -- The index lists all matches before it gives any, which is wasted on text that most names have.
      if ${isCommonAmong("asc")} and ${isCommonAmong("desc")} then
        return null;
      end if;
      ids := array(select id from contents where name_keys(project_id, name) @@ wanted limit most + 1);
      return case when cardinality(ids) <= most then ids end;
    end $$;
  `.execute(db);
}

/** This database cannot fold case, but must go on storing. */
async function leaveNamesUnindexed(db: Kysely<unknown>): Promise<void> {
  await sql`
    create function contents_named(project bigint, part text, most integer) returns bigint[]
    language sql as 'select null::bigint[]'
  `.execute(db);
}

/**
 * A piece is now plainly held by a request that is not over, too. When one is over, the collector looks up its pieces:
 * the trigger would miss any that another transaction is adding.
 */
async function doubtRequests(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table doubted_orders (order_id bigint not null);

    create function doubt_order() returns trigger language plpgsql as $$
    begin
      insert into doubted_orders values (new.id);
      return null;
    end $$;
    create trigger doubt_former_request after update of state on orders
      for each row when (old.source = 'chain' and old.state not in ('ended', 'failed') and new.state in ('ended', 'failed'))
      execute function doubt_order();

    create function doubt_order_piece() returns trigger language plpgsql as $$
    begin
      insert into doubted_roots select content_root from pieces where id = old.piece_id;
      return null;
    end $$;
    create trigger doubt_former_piece after delete or update of order_id, piece_id on order_pieces
      for each row execute function doubt_order_piece();
  `.execute(db);
}
