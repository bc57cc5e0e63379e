import { type Next, wake } from "../../store/tasks/schedule.ts";
import { type OracleContext, TASK } from "../context.ts";
import { openDeal } from "../deals/open.ts";
import type { Deal } from "../deals/records.ts";
import { chooseProviders } from "../providers/choose.ts";
import { locateAggregate } from "../sites/gateways.ts";
import { type Plan, planDeals } from "../upkeep/plan.ts";
import { dealTerm } from "./buckets.ts";
import { advanceFilling } from "./close.ts";
import { hasDeniedMember } from "./denied.ts";
import { checkBytes } from "./hashing.ts";
import {
  type Aggregate,
  damagedContentIn,
  DENIED_MEMBER,
  findAggregate,
  hasOffloadedPiece,
  ordersIn,
  readClosedAggregate,
} from "./records.ts";

const FETCHING_BACK = "Its aggregate is being fetched back from providers, for a new deal.";

/** Closes a filling when it is full or old, and from then on keeps it at as many deals as its orders want. */
export async function advanceAggregate(context: OracleContext, id: number, signal: AbortSignal): Promise<Next> {
  const { db, settings, indexer } = context;
  const aggregate = await findAggregate(db, id);
  if (!aggregate) return { done: true };
  if (aggregate.state !== "closed") return advanceFilling(context, aggregate);

  const deals = await db.selectFrom("deals").selectAll().where("aggregateId", "=", id).execute();
  const epoch = indexer.headEpoch();
  // An order whose figures are out of date is about to work them out again, and will wake this task.
  const needs = (await ordersIn(db, id)).filter(({ wantedUntil }) => epoch < wantedUntil);
  const plan = planDeals(needs, deals, epoch, settings, await context.reputation.avoided());
  // A spare deal may be able to take over from one that is near its end.
  const active = deals.flatMap((deal) => (deal.state === "active" ? deal.id : []));
  if (plan.expiring.size > 0) await wake(db, TASK.report, active);
  const reason = plan.missing.length > 0 ? await makeDeals(context, aggregate, deals, plan, signal) : undefined;
  await db
    .updateTable("aggregates")
    .set({ reason: reason ?? null })
    .where("id", "=", id)
    .execute();
  if (reason !== undefined) return { inMs: Math.min(settings.retryDelayMs, settings.sampleAgeMs) };
  if (plan.missing.length > 0) return { inMs: 0 };
  return plan.turnsAt === Infinity ? { done: true } : { atEpoch: plan.turnsAt };
}

/** Makes the deals that are missing, and gives the reason if it could not make them all. */
async function makeDeals(
  context: OracleContext,
  { id, countries, namedProvider: named }: Aggregate,
  earlier: Deal[],
  { missing, expiring }: Plan,
  signal: AbortSignal,
): Promise<string | undefined> {
  if (await hasDeniedMember(context, id)) return DENIED_MEMBER;
  const aggregate = await readClosedAggregate(context.db, id);
  const standing = earlier.filter((deal) => !expiring.has(deal));
  const { site, obstacle } = await locateAggregate(context, id);
  // A provider would be blamed for the download that failed.
  if (obstacle !== undefined) return obstacle;
  const wish = { pieceSize: aggregate.size, count: missing.length, countries, named, site };
  const { chosen, shortage, passedOver = null } = await chooseProviders(context, wish, standing, signal);
  if (named !== null) await context.db.updateTable("aggregates").set({ passedOver }).where("id", "=", id).execute();
  if (chosen.length === 0) return shortage;
  const isOffloaded = await hasOffloadedPiece(context.db, id);
  // While it has a reason, the pieces that have come back are not offloaded again.
  if (isOffloaded)
    await context.db.updateTable("aggregates").set({ reason: FETCHING_BACK }).where("id", "=", id).execute();
  // The first deals follow the pin, which has just checked every block.
  const isSuspect = earlier.some(({ replicaId }) => replicaId !== null) || (await damagedContentIn(context.db, id));
  const damage = isSuspect || isOffloaded ? await checkBytes(context, id, signal) : undefined;
  if (damage !== undefined) return damage;
  for (const [index, provider] of chosen.entries()) {
    await openDeal(context, aggregate, provider, dealTerm(missing[index] ?? 0, context.settings), site);
  }
  return shortage;
}
