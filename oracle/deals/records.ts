import { type Selectable, type SelectQueryBuilder, sql, type Updateable } from "kysely";
import type { Call } from "../../chain/wallet.ts";
import type { Database } from "../../store/database.ts";
import type { ChainDealRequestTable, ChainReplicaTable } from "../../store/tables/chain.ts";
import type { DealTable } from "../../store/tables/deals.ts";
import type { Tables } from "../../store/tables/index.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { ordersIn } from "../aggregate/records.ts";
import { startCall } from "../call-outcome.ts";
import { type OracleContext, TASK } from "../context.ts";

export type Deal = Selectable<DealTable>;
export type DealChange = Updateable<DealTable>;

export type ReplicaRecord = Selectable<ChainReplicaTable>;

export function readDeal(db: Database, id: number): Promise<Deal> {
  return db.selectFrom("deals").selectAll().where("id", "=", id).executeTakeFirstOrThrow();
}

export function isOver({ state }: Pick<Deal, "state">): boolean {
  return state === "ended" || state === "failed";
}

/** The deal's request in `DealClient`, as indexed. */
export function dealRequestOf(db: Database, deal: Deal): Promise<Selectable<ChainDealRequestTable> | undefined> {
  return db.selectFrom("chainDealRequests").selectAll().where("id", "=", deal.requestKey).executeTakeFirst();
}

/** The deal's record in `Replicas`, as indexed. A reorg can give a deal's ID to another, so the rest must match too. */
export function replicaOf(db: Database, deal: Deal): Promise<ReplicaRecord | undefined> {
  if (deal.protocol === "mk20") return directRecordsOf(db, deal).where("id", "=", deal.replicaId).executeTakeFirst();
  return db
    .selectFrom("chainReplicas")
    .selectAll()
    .where("dealId", "=", deal.dealId)
    .where("provider", "=", deal.provider)
    .where("endEpoch", "=", deal.endEpoch)
    .executeTakeFirst();
}

/** A query for the provider's records of the deal's aggregate that have no market deal, and last to the deal's end. */
export function directRecordsOf(db: Database, deal: Deal): SelectQueryBuilder<Tables, "chainReplicas", ReplicaRecord> {
  const aggregate = db.selectFrom("aggregates").where("aggregates.id", "=", deal.aggregateId);
  return db
    .selectFrom("chainReplicas")
    .selectAll()
    .where("dealId", "=", sql.lit(0))
    .where("provider", "=", deal.provider)
    .where("root", "=", aggregate.select("aggregates.root").$castTo<{ root: Buffer }>())
    .where("size", "=", aggregate.select("aggregates.size").$castTo<{ size: number }>())
    .where("endEpoch", ">=", deal.endEpoch);
}

/** Changes a deal, and in the same transaction wakes whatever has to follow. */
export async function updateDeal({ db, log }: OracleContext, deal: Deal, change: DealChange): Promise<void> {
  const { state = deal.state, reason } = change;
  await db.transaction().execute(async (trx) => {
    await trx
      .updateTable("deals")
      .set({ ...change, changedAt: new Date() })
      .where("id", "=", deal.id)
      .execute();
    if (state === deal.state) return;
    if (state === "active" || state === "faulty" || state === "ended") {
      const orders = await ordersIn(trx, deal.aggregateId);
      await wake(
        trx,
        TASK.order,
        orders.map(({ id }) => id),
      );
      await wake(trx, TASK.watch, deal.id);
    }
    if (isOver({ state })) {
      await wake(trx, TASK.aggregate, deal.aggregateId);
      await wake(trx, TASK.escrow, deal.id);
    } else if (isOver(deal)) {
      await wake(trx, TASK.deal, deal.id);
    }
  });
  if (state !== deal.state) log.info({ deal: deal.id, provider: deal.provider, state, reason }, "A deal moved on");
}

/** Queues a call for the deal's task of this kind, together with the change that it belongs to. */
export async function callForDeal(
  context: OracleContext,
  kind: string,
  deal: Deal,
  call: Call,
  change: DealChange = {},
): Promise<void> {
  await context.db.transaction().execute(async (trx) => {
    const callKey = await startCall(trx, context, { kind, subject: deal.id }, call);
    await trx
      .updateTable("deals")
      .set({ ...change, callKey })
      .where("id", "=", deal.id)
      .execute();
  });
}
