import { sql } from "kysely";
import type { JsonProof } from "../../chain/contracts.ts";
import type { Database } from "../../store/database.ts";
import type { RequestSlot } from "../../store/tables/chain.ts";
import type { OracleContext } from "../context.ts";
import type { Deal } from "../deals/records.ts";
import { SERVED_STATES } from "../orders/records.ts";
import { renewsAt } from "../upkeep/wear.ts";

/** A shard of a request that a deal holds, and could be bound for. */
export interface OpenClaim {
  orderId: number;
  requestId: number;
  position: number;
  proof: JsonProof;
  /** The replica to take over from, or zero for a vacant slot. */
  replaces: number;
  /** Of the earlier reports, if there were any. */
  attempts: number | null;
  notBefore: number | null;
  /** Its provider is avoided, and there are enough others to fill every slot. */
  isLeftToOthers: boolean;
}

type Term = Pick<Deal, "startEpoch" | "endEpoch">;

interface Holder extends Term {
  id: number;
  provider: number;
  state: string;
}

/**
 * The shards in a deal's aggregate that have a slot on chain whose replica is gone, faulty or near its end, and no
 * report of this deal's under way.
 */
export async function openClaims(context: OracleContext, deal: Deal, epoch: number): Promise<OpenClaim[]> {
  const { db, settings } = context;
  const shards = await db
    .selectFrom("orderPieces")
    .innerJoin("orders", "orders.id", "orderPieces.orderId")
    .innerJoin("chainRequests", "chainRequests.id", "orders.requestId")
    .innerJoin("aggregatePieces", (join) =>
      join
        .onRef("aggregatePieces.aggregateId", "=", "orderPieces.aggregateId")
        .onRef("aggregatePieces.pieceId", "=", "orderPieces.pieceId"),
    )
    .leftJoin("claims", (join) =>
      join
        .on("claims.dealRow", "=", deal.id)
        .onRef("claims.orderId", "=", "orders.id")
        .onRef("claims.position", "=", "orderPieces.position"),
    )
    .select(["orderPieces.orderId", "chainRequests.id as requestId", "orderPieces.position", "aggregatePieces.proof"])
    .select(["chainRequests.slots", "chainRequests.deadline", "claims.attempts", "claims.notBefore"])
    .select(["orders.repairThreshold", "orders.renewThreshold"])
    .where("orderPieces.aggregateId", "=", deal.aggregateId)
    .where("orders.state", "in", SERVED_STATES)
    .where("chainRequests.phase", "=", "accepted")
    .where("claims.callKey", "is", null)
    .orderBy("orderPieces.orderId")
    .$narrowType<{ proof: JsonProof }>()
    .execute();

  const holderOf = (slot: RequestSlot, position: number): number => slot.holdings[position]?.replicaId ?? 0;
  const holders = await liveHolders(
    db,
    shards.flatMap(({ slots, position }) => slots.map((slot) => holderOf(slot, position))),
  );

  const betterCopies = shards.length > 0 ? await countBetterCopies(context, deal) : 0;

  return shards.flatMap(({ slots, deadline, ...shard }) => {
    const claim = { ...shard, isLeftToOthers: betterCopies >= slots.length };
    const places = slots.map((slot) => ({ ...slot, holder: holders.get(holderOf(slot, claim.position)) }));
    // The contract lets a provider take over from itself only.
    const own = places.filter(({ holder }) => holder?.provider === deal.provider);
    const fillable = (own.length > 0 ? own : places).filter(({ start, end }) => epoch < (start === 0 ? deadline : end));
    if (fillable.some(({ holder }) => !holder)) return { ...claim, replaces: 0 };

    const isDue = (held: Term, end: number): boolean => epoch >= renewsAt(held, claim, end, settings);
    const worn =
      fillable.find(({ holder }) => holder?.state !== "active" && holder?.id !== deal.replicaId) ??
      fillable.find(({ holder, end }) => holder && isDue(holder, end) && !isDue(deal, end));
    return worn?.holder ? { ...claim, replaces: worn.holder.id } : [];
  });
}

/** If the deal's provider is avoided, how many that are not have an active deal for its aggregate. */
async function countBetterCopies({ db, reputation }: OracleContext, { provider, aggregateId }: Deal): Promise<number> {
  const avoided = await reputation.avoided();
  if (!avoided.has(provider)) return 0;
  const holders = await db
    .selectFrom("deals")
    .select("provider")
    .distinct()
    .where("aggregateId", "=", aggregateId)
    .where("state", "=", "active")
    .execute();
  return holders.filter((holder) => !avoided.has(holder.provider)).length;
}

/** By ID, those of the records that the contract still counts as holding their slots. */
async function liveHolders(db: Database, replicaIds: number[]): Promise<Map<number, Holder>> {
  const holders = await db
    .selectFrom("chainReplicas")
    .leftJoin("deals", "deals.replicaId", "chainReplicas.id")
    .select(["chainReplicas.id", "chainReplicas.provider"])
    // What the oracle has seen of a sector is newer than the last check on chain.
    .select((eb) => [
      sql<string>`coalesce(deals.state, chain_replicas.state)`.as("state"),
      eb.fn.coalesce("deals.startEpoch", eb.lit(0)).as("startEpoch"),
      eb.fn.coalesce("deals.endEpoch", "chainReplicas.endEpoch").as("endEpoch"),
    ])
    .where(sql<boolean>`chain_replicas.id = any(${[...new Set(replicaIds)]}::bigint[])`)
    .where("chainReplicas.state", "!=", "ended")
    .execute();
  return new Map(holders.map((holder) => [holder.id, holder]));
}
