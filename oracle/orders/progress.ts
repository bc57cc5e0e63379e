import type { Database } from "../../store/database.ts";
import type { DealState, OrderState } from "../../store/tables/oracle.ts";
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
  state: DealState;
  replicaId: number | null;
}

/** Sets the state of an order whose pieces are in aggregates, from its deals and from what the chain has bound. */
export async function trackProgress(
  { db, indexer }: OracleContext,
  order: Order,
  request: ChainRequest | undefined,
): Promise<Next> {
  const epoch = indexer.indexedEpoch();
  const pieces = await piecesOf(db, order.id);
  const aggregateIds = [...new Set(pieces.flatMap(({ aggregateId }) => aggregateId ?? []))];
  const deals = await db
    .selectFrom("deals")
    .select(["id", "aggregateId", "state", "replicaId"])
    .where("aggregateId", "in", aggregateIds)
    .execute();
  const active = deals.filter(({ state }) => state === "active");

  const held = wholeCopies(pieces, active);
  const storedAt = order.storedAt ?? (held > 0 && !request ? epoch : null);
  const copies = request ? await boundCopies(db, request, deals) : uploadCopies(order, storedAt, held);
  const over = copies.filter(({ end }) => end !== undefined && end <= epoch).length;
  const running = copies.filter(({ end }) => end !== undefined && end > epoch);
  const awaited = epoch <= order.deadline ? copies.length - over - running.length : 0;
  const whole = running.filter(({ isWhole }) => isWhole).length;
  const wanted = running.length + awaited;
  const outcome = judge(order, { epoch, whole, over, wanted });

  await db.transaction().execute(async (trx) => {
    const released = wanted === 0 ? { freeBytes: 0 } : {};
    await updateOrder(trx, order, { ...outcome, ...released, copies: whole, wanted, storedAt });
    if (wanted !== order.wanted) await wake(trx, TASK.aggregate, aggregateIds);
    const unreported = request && whole < wanted ? active.map(({ id }) => id) : [];
    await wake(trx, TASK.report, unreported);
  });

  if (wanted === 0) return { done: true };
  const turningPoints = [...running.flatMap(({ end }) => end ?? []), ...(awaited > 0 ? [order.deadline + 1] : [])];
  return { atEpoch: Math.min(...turningPoints) };
}

function judge(
  order: Order,
  { epoch, whole, over, wanted }: { epoch: number; whole: number; over: number; wanted: number },
): { state: OrderState; reason: string | null } {
  if (wanted === 0) {
    if (over > 0) return { state: "ended", reason: "The term is over." };
    return { state: "failed", reason: `No copy was proven by the deadline, epoch ${order.deadline}.` };
  }
  if (whole + over >= order.replicas) return { state: "stored", reason: null };
  if (order.state === "dealing" && epoch <= order.deadline) return { state: "dealing", reason: null };
  const late = wanted + over < order.replicas ? ", and the deadline for the empty slots has passed" : "";
  return { state: "degraded", reason: `${whole} of ${order.replicas} copies are alive${late}.` };
}

/** Content has as many copies as its least stored shard. */
function wholeCopies(pieces: OrderPiece[], active: KnownDeal[]): number {
  return Math.min(...pieces.map((piece) => active.filter((deal) => deal.aggregateId === piece.aggregateId).length));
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
