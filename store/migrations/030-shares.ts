import { type Kysely, sql } from "kysely";

// A task's share says for whom it is done: a project, a requester or a consumer contract. Empty is the node's own.
export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    alter table tasks add column share text not null default '';

    create function share_of_task(kind text, subject bigint) returns text language plpgsql stable as $$
    begin
      if kind in ('order', 'pin', 'free-pin', 'fetch', 'collect') then
        return (select coalesce('project ' || project_id, requester)
          from orders left join contents using (id) where id = subject);
      elsif kind in ('job', 'download') then
        return (select consumer from chain_jobs where id = share_of_task.subject);
      elsif kind in ('deal', 'report', 'watch', 'escrow') then
        return share_of_task('aggregate', (select aggregate_id from deals where id = subject));
      elsif kind = 'aggregate' then
        -- One that is in the global bucket goes to the owner of one of its orders. The range makes that an index scan.
        return coalesce(
          (select 'project ' || project_id from aggregates join buckets on buckets.id = bucket_id
            where aggregates.id = subject),
          share_of_task('order', (select order_id from order_pieces
            where aggregate_id between subject and subject order by aggregate_id limit 1)));
      end if;
      return null;
    end $$;

    create function give_task_share() returns trigger language plpgsql as $$
    begin
      new.share := coalesce(share_of_task(new.kind, new.subject), new.share);
      return new;
    end $$;
    create trigger give_share before insert on tasks for each row execute function give_task_share();

    update tasks set share = coalesce(share_of_task(kind, subject), '');
    create index tasks_by_share_and_time on tasks (kind, share, due_at) where due_at is not null;
    create index tasks_by_share_and_epoch on tasks (kind, share, due_epoch) where due_epoch is not null;
  `.execute(db);
}
