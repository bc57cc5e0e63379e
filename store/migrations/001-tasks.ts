import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create sequence task_versions;

    create table tasks (
      kind text not null,
      subject bigint not null,
      due_at timestamptz,
      due_epoch bigint,
      version bigint not null default nextval('task_versions'),
      failures integer not null default 0,
      last_error text,
      claim uuid,
      claimed_until timestamptz,
      primary key (kind, subject)
    );
    create index tasks_by_time on tasks (kind, due_at) where due_at is not null;
    create index tasks_by_epoch on tasks (kind, due_epoch) where due_epoch is not null;
  `.execute(db);
}
