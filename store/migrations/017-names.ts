import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table names (
      name text primary key,
      project_id bigint not null references projects,
      version integer not null
    );
    create index names_by_project on names (project_id, name);

    create table name_versions (
      name text not null references names,
      version integer not null,
      cid text,
      moved_at timestamptz not null default now(),
      primary key (name, version)
    );
  `.execute(db);
}
