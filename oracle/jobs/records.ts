import type { Selectable, Updateable } from "kysely";
import type { Database } from "../../store/database.ts";
import type { ChainJobTable, JobWorkTable } from "../../store/tables/jobs.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { TASK } from "../context.ts";

export type Job = Selectable<ChainJobTable>;
export type Work = Selectable<JobWorkTable>;

export function readJob(db: Database, id: number): Promise<Job | undefined> {
  return db.selectFrom("chainJobs").selectAll().where("id", "=", id).executeTakeFirst();
}

export function readWork(db: Database, jobId: number): Promise<Work | undefined> {
  return db.selectFrom("jobWork").selectAll().where("jobId", "=", jobId).executeTakeFirst();
}

/** Starts from nothing, also if the job's ID was another's before a reorg. */
export async function openWork(db: Database, { id: jobId, digest }: Job): Promise<Work> {
  const work = { jobId, digest, callKey: null, fetchBy: null, contentRoot: null, refusal: null };
  await db
    .insertInto("jobWork")
    .values(work)
    .onConflict((conflict) => conflict.column("jobId").doUpdateSet(work))
    .execute();
  return work;
}

/** Does nothing if the job has left the chain since. */
export async function updateWork(db: Database, work: Work, change: Updateable<JobWorkTable>): Promise<void> {
  await db
    .updateTable("jobWork")
    .set(change)
    .where("jobId", "=", work.jobId)
    .where("digest", "=", work.digest)
    .execute();
}

/** Wakes the jobs that have changed, or whose requests have. Runs in the indexer's transaction. */
export async function wakeJobs(trx: Database, jobIds: number[], requestIds: number[]): Promise<void> {
  const waiting = trx.selectFrom("chainJobs").select("id").where("status", "=", "pending");
  const affected = requestIds.length > 0 ? await waiting.where("requestId", "in", requestIds).execute() : [];
  await wake(trx, TASK.job, [...jobIds, ...affected.map(({ id }) => id)]);
}
