// Deals as people see them.
import { sql } from "kysely";
import { actorName } from "../../chain/networks.ts";
import type { OrderStatus, ReplicaStatus } from "../../client/schemas.ts";
import type { DealState } from "../../store/tables/deals.ts";
import type { OracleContext } from "../context.ts";

export interface DealsStatus extends Pick<OrderStatus, "replicas" | "failedDeals"> {
  /** Why their transactions wait. */
  holdUps: string[];
}

export const SHOWN_STATES = {
  approving: "proposed",
  offering: "proposed",
  proposed: "proposed",
  withdrawing: "proposed",
  published: "published",
  entering: "published",
  active: "active",
  faulty: "faulty",
  ended: "ended",
  failed: "failed",
} as const satisfies Record<DealState, ReplicaStatus["state"] | "failed">;

/** The deals of these aggregates, which are given by ID. */
export async function describeDeals(
  { db, chainId }: Pick<OracleContext, "db" | "chainId">,
  aggregates: Map<number, { pieceCid: string }>,
): Promise<DealsStatus> {
  const deals = await db
    .selectFrom("deals")
    .leftJoin("outboxCalls", "outboxCalls.key", "deals.callKey")
    .selectAll("deals")
    .select(
      sql<string | null>`case when outbox_calls.state in ('queued', 'sent') then outbox_calls.reason end`.as(
        "heldUpBy",
      ),
    )
    .where(sql<boolean>`aggregate_id = any(${[...aggregates.keys()]}::bigint[])`)
    .orderBy("deals.id")
    .execute();

  const status: DealsStatus = { replicas: [], failedDeals: [], holdUps: deals.flatMap((deal) => deal.heldUpBy ?? []) };
  for (const { protocol, dealId, endEpoch, replicaId, pingMs, ...deal } of deals) {
    const provider = actorName(deal.provider, chainId);
    const state = SHOWN_STATES[deal.state];
    const aggregate = aggregates.get(deal.aggregateId)?.pieceCid ?? "";
    if (state === "failed") status.failedDeals.push({ provider, reason: deal.reason ?? "" });
    else status.replicas.push({ provider, state, protocol, dealId, endEpoch, replicaId, aggregate, pingMs });
  }
  return status;
}
