import { EPOCHS_PER_DAY } from "../../formats/units.ts";
import type { Database } from "../../store/database.ts";
import type { DealState } from "../../store/tables/deals.ts";
import type { OrderState } from "../../store/tables/oracle.ts";
import { type Next, wake } from "../../store/tasks/schedule.ts";
import { type OracleContext, TASK } from "../context.ts";
import { type ChainRequest, type Order, type OrderPiece, piecesOf, updateOrder } from "./records.ts";

/** One of the copies that an order asks for. */
interface Copy {
  /** The end of its term, which starts when it is first whole. */
  end?: number;
  isWhole: boolean;
}

interface KnownDeal {
  id: number;
  aggregateId: number;
  provider: number;
  state: DealState;
  replicaId: number | null;
}

/** An order's copies at one epoch, counted. */
interface Tally {
  /** The ends of those in their term. */
  running: number[];
  whole: number;
  over: number;
  /** Not started, and still in time. */
  awaited: number;
}

const WARNING_AHEAD = 30 * EPOCHS_PER_DAY;

/** Sets the state of an order whose pieces are in aggregates, from its deals and from what the chain has bound. */
export async function trackProgress(
  { db, settings, log }: OracleContext,
  order: Order,
  request: ChainRequest | undefined,
  epoch: number,
): Promise<Next> {
  const pieces = await piecesOf(db, order.id);
  const aggregateIds = [...new Set(pieces.flatMap(({ aggregateId }) => aggregateId ?? []))];
  // It has been removed since it was read, and has left its filling.
  if (aggregateIds.length === 0) return { done: true };
  const deals = await db
    .selectFrom("deals")
    .select(["id", "aggregateId", "provider", "state", "replicaId"])
    .where("aggregateId", "in", aggregateIds)
    .execute();
  const active = deals.filter(({ state }) => state === "active");

  const held = wholeCopies(pieces, active);
  const storedAt = order.storedAt ?? (held > 0 && !request ? epoch : null);
  const copies = request ? await boundCopies(db, request, deals) : uploadCopies(order, storedAt, held);
  const ends = copies.flatMap(({ end }) => end ?? []);
  const running = ends.filter((end) => end > epoch);
  const tally = {
    running,
    whole: copies.filter(({ end = 0, isWhole }) => end > epoch && isWhole).length,
    over: ends.length - running.length,
    awaited: epoch <= order.deadline ? copies.length - ends.length : 0,
  };
  const open = running.length + tally.awaited;
  const demand = demandOf(order, tally, epoch, settings.startDelay);
  const endsAt = ends.length > 0 ? Math.max(...ends) : null;
  const isPaid = request !== undefined && request.rate !== "0";
  const runsOutAt = Math.min(...running);
  const warning = epoch >= runsOutAt - WARNING_AHEAD ? warningOf(order, runsOutAt, isPaid) : null;
  const verdict = judge(order, tally, epoch, demand.wanted, isPaid);

  await db.transaction().execute(async (trx) => {
    await updateOrder(trx, order, {
      ...verdict,
      ...demand,
      copies: tally.whole,
      storedAt,
      storedSince: order.storedSince ?? (verdict.state === "stored" ? new Date() : null),
      endsAt,
      warning,
    });
    const hasNewDemand = demand.wanted !== order.wanted || demand.wantedUntil !== order.wantedUntil;
    if (hasNewDemand || deals.some(({ state }) => state === "faulty")) await wake(trx, TASK.aggregate, aggregateIds);
    // A deal beyond those that are bound may be meant to renew one of them.
    const mayBind = tally.whole < open || active.length > tally.whole * aggregateIds.length;
    if (request && mayBind)
      await wake(
        trx,
        TASK.report,
        active.map(({ id }) => id),
      );
    if (isPaid && endsAt !== order.endsAt) await wake(trx, TASK.collect, order.id);
  });
  if (warning !== null && order.warning === null) log.warn({ order: order.id, warning }, "An order is near its end");
  return open === 0 ? { done: true } : { atEpoch: demand.wantedUntil };
}

function warningOf({ requestId }: Order, end: number, isPaid: boolean): string {
  if (!isPaid) return `The term ends at epoch ${end}; store the content again to keep it.`;
  return `The budget runs out at epoch ${end}; \`holdfast extend ${requestId} 1y\` adds a year.`;
}

/** How many deals the order is worth keeping up, for how long, and the next epoch at which anything about it turns. */
function demandOf(
  { deadline, freeUntil }: Order,
  { running, awaited }: Tally,
  epoch: number,
  startDelay: number,
): Pick<Order, "wanted" | "wantedUntil" | "neededUntil"> {
  // A top-up at a rate of next to nothing must not lengthen what the free tier gave.
  const paidEnds = running.map((end) => Math.min(end, freeUntil ?? end));
  // A deal that is made later might not be sealed before the end.
  const lastChances = paidEnds.map((end) => end - startDelay);
  const warnings = running.map((end) => end - WARNING_AHEAD);
  const lastStart = deadline - startDelay;
  const starting = epoch < lastStart ? awaited : 0;
  const turns = [...running, ...lastChances, ...warnings, ...(awaited > 0 ? [lastStart, deadline + 1] : [])].filter(
    (at) => at > epoch,
  );
  return {
    wanted: lastChances.filter((at) => at > epoch).length + starting,
    wantedUntil: turns.length > 0 ? Math.min(...turns) : 0,
    neededUntil: starting > 0 || running.length === 0 ? null : Math.max(...paidEnds),
  };
}

function judge(
  { state, replicas, deadline }: Order,
  { running, whole, over, awaited }: Tally,
  epoch: number,
  wanted: number,
  isPaid: boolean,
): { state: OrderState; reason: string | null } {
  if (running.length + awaited === 0) {
    const cause = isPaid ? "The budget has run out" : "The term is over";
    if (over > 0) return { state: "ended", reason: `${cause}, so copies are no longer renewed or repaired.` };
    return { state: "failed", reason: `No copy was proven by the deadline, epoch ${deadline}.` };
  }
  if (whole + over >= replicas) return { state: "stored", reason: null };
  if (state === "dealing" && epoch <= deadline) return { state: "dealing", reason: null };
  const alive = `${whole} of ${replicas} copies are alive`;
  if (running.length + awaited + over < replicas) {
    return { state: "degraded", reason: `${alive}, and the deadline for the empty slots has passed.` };
  }
  return {
    state: "degraded",
    reason: wanted > whole ? `${alive}.` : `${alive}, and too little time is left for a new deal.`,
  };
}

/** Content has as many copies as its least stored shard. A provider that is renewing has two deals, and one copy. */
function wholeCopies(pieces: OrderPiece[], active: KnownDeal[]): number {
  const holders = (piece: OrderPiece): number[] =>
    active.flatMap((deal) => (deal.aggregateId === piece.aggregateId ? deal.provider : []));
  return Math.min(...pieces.map((piece) => new Set(holders(piece)).size));
}

function uploadCopies({ replicas, duration }: Order, storedAt: number | null, held: number): Copy[] {
  const end = storedAt === null ? undefined : storedAt + duration;
  return Array.from({ length: replicas }, (_, index) => ({ end, isWhole: index < held }));
}

async function boundCopies(db: Database, { slots }: ChainRequest, deals: KnownDeal[]): Promise<Copy[]> {
  const replicaIds = slots.flatMap(({ holdings }) => holdings.map(({ replicaId }) => replicaId));
  const records = await db.selectFrom("chainReplicas").select(["id", "state"]).where("id", "in", replicaIds).execute();
  // What the oracle has seen of a sector is newer than the last check on chain.
  const states = new Map<number | null, string>([
    ...records.map(({ id, state }) => [id, state] as const),
    ...deals.map(({ replicaId, state }) => [replicaId, state] as const),
  ]);
  return slots.map(({ start, end, holdings }) => ({
    end: start === 0 ? undefined : end,
    isWhole: holdings.every(({ replicaId }) => states.get(replicaId) === "active"),
  }));
}
