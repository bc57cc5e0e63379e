// Failures that the node keeps trying to overcome by itself. A retry only brings the next try forward.
import { sql } from "kysely";
import { describeFailure } from "../../chain/errors.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { findAggregate } from "../aggregate/records.ts";
import { type OracleContext, TASK } from "../context.ts";
import { allowedRows } from "../providers/rank.ts";
import { sampleProvider } from "../providers/sample.ts";
import { UPTIME } from "../providers/uptime.ts";
import { type FailureHandler, refusal } from "./kind.ts";

const MOST_ASKED_AGAIN = 16;

export const shortFillings: FailureHandler = {
  rows: sql`select '', id, null::timestamptz, reason from aggregates where reason is not null`,

  diagnose(_context, { subject }) {
    const message = "Asks the providers that have gone silent again, and makes the deals that are missing.";
    return Promise.resolve({ title: `Filling ${subject} lacks deals`, retry: { possible: true, message } });
  },

  async retry(context, { subject }, signal) {
    const filling = await findAggregate(context.db, subject);
    if (!filling) return undefined;
    if (filling.reason === null) return { retried: false, message: `Filling ${subject} lacks no deals.` };
    await askSilentProviders(context, signal);
    // The stage counts the deals that there are before it makes any.
    await wake(context.db, TASK.aggregate, subject);
    return { retried: true, message: `Filling ${subject} is looking for providers again.` };
  },
};

export const failingTasks: FailureHandler = {
  rows: sql`select kind, subject, null::timestamptz, last_error from tasks where failures > 0`,

  async diagnose({ db }, { task: kind, subject }) {
    const task = await db
      .selectFrom("tasks")
      .select("failures")
      .where((eb) => eb.and({ kind, subject }))
      .executeTakeFirst();
    if (!task) return undefined;
    const title = `The ${kind} task${subject === 0 ? "" : ` for ${subject}`}`;
    return {
      title: task.failures > 1 ? `${title}, ${task.failures} times in a row` : title,
      retry: { possible: true, message: "Runs it now, without waiting out its pause." },
    };
  },

  async retry({ db }, { task: kind, subject }) {
    if (!Object.values<string>(TASK).includes(kind)) return undefined;
    // Not `wake`, which would create a task that is not owed.
    const hurried = await db
      .updateTable("tasks")
      .set({ dueAt: sql`least(due_at, now())` })
      .where((eb) => eb.and({ kind, subject }))
      .where("failures", ">", 0)
      .returning(sql<boolean>`coalesce(claimed_until >= now(), false)`.as("isRunning"))
      .executeTakeFirst();
    if (!hurried) return { retried: false, message: `No such ${kind} task is failing.` };
    if (hurried.isRunning) return { retried: false, message: `The ${kind} task is running already.` };
    return { retried: true, message: `The ${kind} task is due now.` };
  },
};

/** The survey would ask them only once their samples have aged. Most miners have never answered, and are left to it. */
async function askSilentProviders(context: OracleContext, signal: AbortSignal): Promise<void> {
  const silent = await context.db
    .selectFrom("providers")
    .select("id")
    .where("pingMs", "is", null)
    .where(allowedRows(context.settings))
    .where(UPTIME, ">", 0)
    .orderBy(UPTIME, "desc")
    .limit(MOST_ASKED_AGAIN)
    .execute();
  await Promise.all(silent.map(({ id }) => sampleProvider(context, id, signal))).catch((error: unknown) => {
    signal.throwIfAborted();
    throw refusal(`The providers cannot be asked now. ${describeFailure(error)}`);
  });
}
