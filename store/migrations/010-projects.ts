import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table projects (
      id bigint generated always as identity primary key,
      name text not null unique,
      quota bigint,
      used_bytes bigint not null default 0,
      last_content_at timestamptz,
      created_at timestamptz not null default now()
    );
    insert into projects (name) values ('default');

    create table keys (
      id bigint generated always as identity primary key,
      project_id bigint not null references projects,
      hash bytea not null unique,
      label text not null,
      access text not null check (access in ('read', 'write', 'both')),
      expires_at timestamptz not null,
      revoked_at timestamptz,
      max_uses bigint,
      uses bigint not null default 0,
      max_bytes bigint,
      bytes bigint not null default 0,
      last_used_at timestamptz,
      created_at timestamptz not null default now()
    );
    create index keys_by_project on keys (project_id, id);

    create table contents (
      id bigint primary key references orders,
      project_id bigint not null references projects,
      key_id bigint references keys,
      cid text,
      name text not null default '',
      size bigint,
      meta jsonb not null default '{}',
      origins text[] not null default '{}',
      url text,
      replaced_cid text,
      created_at timestamptz not null,
      unique (project_id, created_at)
    );
    create index contents_by_cid on contents (cid, project_id);
    create index contents_awaited on contents (project_id) where size is null;
  `.execute(db);

  // Earlier uploads were made with the operator's token. Their times are moved apart where two share a millisecond.
  // A CID has one size, whatever its shards, since what is released must equal what was charged.
  await sql`
    insert into contents (id, project_id, cid, size, created_at)
    select id, 1, cid, first_value(size) over (partition by cid order by id), max(at - step) over (order by id) + step
    from (
      select id, cid, date_trunc('milliseconds', created_at) as at,
        row_number() over (order by id) * interval '1 millisecond' as step,
        (select sum(payload_size) from order_pieces join pieces on pieces.id = piece_id where order_id = orders.id) as size
      from orders where source = 'upload'
    ) as uploads;

    update projects set
      used_bytes = (select coalesce(sum(size), 0) from (select distinct on (cid) size from contents order by cid, id) as each),
      last_content_at = (select max(created_at) from contents);
  `.execute(db);
}
