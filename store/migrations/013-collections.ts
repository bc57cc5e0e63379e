import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table tags (
      id bigint generated always as identity primary key,
      project_id bigint not null references projects,
      name text not null,
      key text not null,
      description text not null default '',
      commit_id bigint unique references contents on delete set null,
      commit_digest bytea,
      created_at timestamptz not null default now(),
      unique (project_id, key)
    );

    create table taggings (
      tag_id bigint not null references tags on delete cascade,
      content_id bigint not null references contents on delete cascade,
      primary key (tag_id, content_id)
    );
    create index taggings_by_content on taggings (content_id);
  `.execute(db);
}
