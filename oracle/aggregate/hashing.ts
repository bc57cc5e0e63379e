// The hashing that an aggregate needs. A node with the role `commp` does its own, and any other hands it over.
import { sql } from "kysely";
import { type Next, wake } from "../../store/tasks/schedule.ts";
import { type OracleContext, TASK } from "../context.ts";
import { refillAggregate } from "../upkeep/refill.ts";
import { closeFilling } from "./layout.ts";
import { findAggregate } from "./records.ts";

const BEING_CHECKED = "Its bytes are being checked before a new deal.";

/** Fixes a full filling's layout and root. Either way, its own task is woken afterwards. */
export async function layOut(context: OracleContext, id: number): Promise<Next> {
  if (context.node.roles.includes("commp")) return closeFilling(context, id).then(() => ({ inMs: 0 }));
  await wake(context.db, TASK.commp, id);
  return {};
}

/** Reads an aggregate's bytes and refills what is lost. Gives the reason why it cannot be offered yet, if there is one. */
export async function checkBytes(context: OracleContext, id: number, signal: AbortSignal): Promise<string | undefined> {
  const { db, node, settings } = context;
  if (node.roles.includes("commp")) return refillAggregate(context, id, signal);
  // Each answer serves once.
  const answer = await db
    .updateTable("aggregates")
    .set({ checkedAt: null })
    .where("id", "=", id)
    .where("checkedAt", ">", sql<Date>`now() - ${settings.sampleAgeMs} * interval '1 millisecond'`)
    .returning("damage")
    .executeTakeFirst();
  if (answer) return answer.damage ?? undefined;
  await db.updateTable("aggregates").set({ reason: BEING_CHECKED }).where("id", "=", id).execute();
  // Not `wake`, which would have a check that is under way run again.
  await db
    .insertInto("tasks")
    .values({ kind: TASK.commp, subject: id, dueAt: sql`now()` })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
  return BEING_CHECKED;
}

/** The task to which the work is handed. */
export async function hashAggregate(context: OracleContext, id: number, signal: AbortSignal): Promise<Next> {
  const { db } = context;
  const aggregate = await findAggregate(db, id);
  if (aggregate?.state === "full") await closeFilling(context, id);
  // Without a reason, it was only asked once more for the layout that it has just made.
  else if (aggregate?.state === "closed" && aggregate.reason !== null) {
    const damage = (await refillAggregate(context, id, signal)) ?? null;
    await db
      .updateTable("aggregates")
      .set({ damage, checkedAt: sql`now()` })
      .where("id", "=", id)
      .execute();
  }
  await wake(db, TASK.aggregate, id);
  return { done: true };
}
