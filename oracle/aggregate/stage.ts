import type { Next } from "../../store/tasks/schedule.ts";
import type { OracleContext } from "../context.ts";
import { openDeal } from "../deals/open.ts";
import { type Deal, isOver } from "../deals/records.ts";
import { chooseProviders } from "../providers/choose.ts";
import { closeBucket } from "./close.ts";
import { damagedContentIn, damageReason, ordersIn, readAggregate, readClosedAggregate } from "./records.ts";

/** Closes a bucket when it is full or old, and from then on keeps it at as many deals as its orders want. */
export async function advanceAggregate(context: OracleContext, id: number, signal: AbortSignal): Promise<Next> {
  const { db, settings } = context;
  const { state, closesAt } = await readAggregate(db, id);
  const untilClosing = closesAt.getTime() - Date.now();
  if (state === "open" && untilClosing > 0) return { inMs: untilClosing };
  if (state !== "closed") await closeBucket(context, id);

  const wanted = (await ordersIn(db, id)).reduce((most, order) => Math.max(most, order.wanted), 0);
  const deals = await db.selectFrom("deals").selectAll().where("aggregateId", "=", id).execute();
  const missing = wanted - deals.filter((deal) => !isOver(deal)).length;
  const reason = missing > 0 ? await makeDeals(context, id, deals, missing, signal) : undefined;
  await db
    .updateTable("aggregates")
    .set({ reason: reason ?? null })
    .where("id", "=", id)
    .execute();
  return reason === undefined ? { done: true } : { inMs: Math.min(settings.retryDelayMs, settings.sampleAgeMs) };
}

/** Gives the reason if it could not make them all. */
async function makeDeals(
  context: OracleContext,
  id: number,
  earlier: Deal[],
  count: number,
  signal: AbortSignal,
): Promise<string | undefined> {
  const damaged = await damagedContentIn(context.db, id);
  if (damaged !== undefined) return damageReason(damaged);
  const aggregate = await readClosedAggregate(context.db, id);
  const { chosen, shortage } = await chooseProviders(context, aggregate.size, earlier, count, signal);
  for (const provider of chosen) await openDeal(context, aggregate, provider);
  return shortage;
}
