import { sql } from "kysely";
import type { JsonProof } from "../../chain/contracts.ts";
import type { Database } from "../../store/database.ts";
import type { RequestSlot } from "../../store/tables/chain.ts";
import type { Deal } from "../deals/records.ts";
import { SERVED_STATES } from "../orders/records.ts";

/** A shard of a request that a deal holds, and could be bound for. */
export interface OpenClaim {
  orderId: number;
  requestId: number;
  position: number;
  proof: JsonProof;
  /** Of the earlier reports, if there were any. */
  attempts: number | null;
  notBefore: number | null;
}

/** The shards in a deal's aggregate that have a vacant slot on chain, and no report of this deal's under way. */
export async function openClaims(db: Database, deal: Deal, epoch: number): Promise<OpenClaim[]> {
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
    .where("orderPieces.aggregateId", "=", deal.aggregateId)
    .where("orders.state", "in", SERVED_STATES)
    .where("chainRequests.phase", "=", "accepted")
    .where("claims.callKey", "is", null)
    .orderBy("orderPieces.orderId")
    .$narrowType<{ proof: JsonProof }>()
    .execute();

  const holderOf = (slot: RequestSlot, position: number): number => slot.holdings[position]?.replicaId ?? 0;
  const holders = new Set(shards.flatMap(({ slots, position }) => slots.map((slot) => holderOf(slot, position))));
  const alive = await db
    .selectFrom("chainReplicas")
    .select(["id", "provider"])
    .where(sql<boolean>`id = any(${[...holders]}::bigint[])`)
    .where("state", "!=", "ended")
    .execute();
  const providerOf = new Map(alive.map(({ id, provider }) => [id, provider]));

  return shards.filter(({ slots, position, deadline }) => {
    if (slots.some((slot) => providerOf.get(holderOf(slot, position)) === deal.provider)) return false;
    const fillable = slots.filter(({ start, end }) => (start === 0 ? epoch < deadline : epoch < end));
    return fillable.some((slot) => !providerOf.has(holderOf(slot, position)));
  });
}
