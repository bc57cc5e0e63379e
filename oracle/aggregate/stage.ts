import type { Next } from "../../store/tasks/schedule.ts";
import type { OracleContext } from "../context.ts";
import { openDeal } from "../deals/open.ts";
import { type Deal, isOver } from "../deals/records.ts";
import { chooseProviders } from "../providers/choose.ts";
import { dealTerm } from "./buckets.ts";
import { closeBucket } from "./close.ts";
import { damagedContentIn, damageReason, type Need, ordersIn, readAggregate, readClosedAggregate } from "./records.ts";

/** Closes a bucket when it is full or old, and from then on keeps it at as many deals as its orders want. */
export async function advanceAggregate(context: OracleContext, id: number, signal: AbortSignal): Promise<Next> {
  const { db, settings, indexer } = context;
  const { state, closesAt } = await readAggregate(db, id);
  const untilClosing = closesAt.getTime() - Date.now();
  if (state === "open" && untilClosing > 0) return { inMs: untilClosing };
  if (state !== "closed") await closeBucket(context, id);

  const deals = await db.selectFrom("deals").selectAll().where("aggregateId", "=", id).execute();
  const epoch = indexer.headEpoch();
  // An order whose figures are out of date is about to work them out again, and will wake this task.
  const needs = (await ordersIn(db, id)).filter(({ wantedUntil }) => epoch < wantedUntil);
  const missing = timesNeeded(needs, epoch).slice(deals.filter((deal) => !isOver(deal)).length);
  const terms = missing.map((epochs) => dealTerm(epochs, settings));
  const reason = terms.length > 0 ? await makeDeals(context, id, deals, terms, signal) : undefined;
  await db
    .updateTable("aggregates")
    .set({ reason: reason ?? null })
    .where("id", "=", id)
    .execute();
  return reason === undefined ? { done: true } : { inMs: Math.min(settings.retryDelayMs, settings.sampleAgeMs) };
}

/** For the first copy, the second and so on, the longest that any order which wants so many needs it. */
function timesNeeded(needs: Need[], epoch: number): number[] {
  const longest: number[] = [];
  for (const { wanted, neededUntil, duration } of needs) {
    const epochs = neededUntil === null ? duration : neededUntil - epoch;
    for (let copy = 0; copy < wanted; copy++) longest[copy] = Math.max(longest[copy] ?? 0, epochs);
  }
  return longest;
}

/** Makes a deal for each of the terms, and gives the reason if it could not make them all. */
async function makeDeals(
  context: OracleContext,
  id: number,
  earlier: Deal[],
  terms: number[],
  signal: AbortSignal,
): Promise<string | undefined> {
  const damaged = await damagedContentIn(context.db, id);
  if (damaged !== undefined) return damageReason(damaged);
  const aggregate = await readClosedAggregate(context.db, id);
  const { chosen, shortage } = await chooseProviders(context, aggregate.size, earlier, terms.length, signal);
  for (const [index, term] of terms.entries()) {
    const provider = chosen[index];
    if (provider) await openDeal(context, aggregate, provider, term);
  }
  return shortage;
}
