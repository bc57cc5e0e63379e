import { sql } from "kysely";
import { actorName } from "../../chain/networks.ts";
import type { ClosedFilling } from "../../client/bucket-schemas.ts";
import type { Page } from "../../client/content-schemas.ts";
import { type Paging, readPage } from "../../store/paging.ts";
import { describeAggregate } from "../aggregate/bytes.ts";
import { damagedPieces, liveOrders, offloadedPieces } from "../aggregate/records.ts";
import type { OracleContext } from "../context.ts";

/** The closed fillings that some order needs and that the node can serve, the latest first. It names no owner. */
export function listClosedFillings(
  context: OracleContext,
  { provider, ...paging }: Paging & { provider?: number },
): Promise<Page<ClosedFilling>> {
  const { db, chainId } = context;
  const fillings = db
    .selectFrom("aggregates")
    .select(["id", "root", "size", "label", "namedProvider", "countries", "closedAt"])
    .select((eb) => [
      liveOrders(db, eb.ref("aggregates.id"))
        .clearSelect()
        .select(sql<number>`max(orders.replicas)`.as("most"))
        .as("target"),
      sql<number>`(
        select count(distinct provider) from deals where aggregate_id = aggregates.id and deals.state = 'active'
      )`.as("copies"),
    ])
    .where("state", "=", "closed")
    .where((eb) => eb.exists(liveOrders(db, eb.ref("aggregates.id"))))
    .where((eb) => eb.not(eb.exists(damagedPieces(db, eb.ref("aggregates.id")))))
    .where((eb) => eb.not(eb.exists(offloadedPieces(db, eb.ref("aggregates.id")))))
    .$if(provider !== undefined, (query) => query.where("namedProvider", "=", provider ?? null))
    .orderBy("closedAt", "desc")
    .orderBy("id", "desc")
    .$narrowType<{ root: Uint8Array; size: number; label: string; closedAt: Date; target: number }>();
  return readPage(fillings, paging, ({ id, label, namedProvider, countries, target, copies, closedAt, ...piece }) => ({
    ...{ id, countries, target, copies, ...describeAggregate(context, piece) },
    payloadCid: label,
    provider: namedProvider === null ? null : actorName(namedProvider, chainId),
    closedAt: closedAt.toISOString(),
  }));
}
