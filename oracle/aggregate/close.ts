import type { Next } from "../../store/tasks/schedule.ts";
import type { OracleContext } from "../context.ts";
import { lockBuckets } from "./buckets.ts";
import { evictDenied } from "./denied.ts";
import { layOut } from "./hashing.ts";
import { hasLeavers, lockLayout, pruneFilling } from "./prune.ts";
import type { Aggregate } from "./records.ts";

/** Takes a filling one step: drops what was removed, and closes the rest when it is full or old. */
export async function advanceFilling(context: OracleContext, seen: Aggregate): Promise<Next> {
  const { db } = context;
  const { id } = seen;
  if (msLeft(seen) > 0 && !(await hasLeavers(db, id))) return { inMs: msLeft(seen) };
  await evictDenied(context, id);
  const filling = await db.transaction().execute(async (trx) => {
    await lockLayout(trx, id);
    await lockBuckets(trx);
    const pruned = await pruneFilling(trx, id);
    if (pruned?.state !== "open" || msLeft(pruned) > 0) return pruned;
    await trx.updateTable("aggregates").set({ state: "full" }).where("id", "=", id).execute();
    return { ...pruned, state: "full" as const };
  });
  if (!filling) return { done: true };
  return filling.state === "full" ? layOut(context, id) : { inMs: msLeft(filling) };
}

function msLeft({ state, closesAt }: Aggregate): number {
  return state === "open" ? Math.max(0, closesAt.getTime() - Date.now()) : 0;
}
