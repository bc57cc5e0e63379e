// The transactions that keep records in `Replicas` credited.
import type { Expression, ExpressionBuilder, SqlBool } from "kysely";
import { encodeFunctionData, type Hex } from "viem";
import type { Call } from "../../chain/wallet.ts";
import type { Database } from "../../store/database.ts";
import type { Tables } from "../../store/tables/index.ts";
import { startCall } from "../call-outcome.ts";
import { type OracleContext, TASK } from "../context.ts";
import { type Deal, isOver } from "../deals/records.ts";
import { SERVED_STATES } from "../orders/records.ts";

/** The contract's limit. */
const CHECKS_PER_CALL = 64;
/** Records this far into their proof period go along with one that is due, so that checks gather into few calls. */
const JOIN_AT = 0.4;

/** One call that checks all these records, each at the location that its sector has now. */
export async function checkCall({ contracts }: OracleContext, replicaIds: number[]): Promise<Call> {
  const { abi, address: to, read } = contracts.replicas;
  const checks: { replicaId: bigint; location: Hex }[] = [];
  for (const replicaId of replicaIds.map(BigInt)) {
    const [, location] = await read.probe([replicaId]);
    checks.push({ replicaId, location });
  }
  return { to, data: encodeFunctionData({ abi, functionName: "checkMany", args: [checks] }) };
}

/** Queues the check of a deal's record, and with it those of others that would soon be due. */
export async function sendChecks(context: OracleContext, deal: Deal, replicaId: number): Promise<void> {
  const { db, indexer } = context;
  const others = await db
    .selectFrom("deals")
    .innerJoin("chainReplicas", "chainReplicas.id", "deals.replicaId")
    .leftJoin("outboxCalls", "outboxCalls.key", "deals.callKey")
    .select(["deals.id", "deals.callKey", "chainReplicas.id as replicaId"])
    .where("deals.state", "=", "active")
    .where("deals.id", "!=", deal.id)
    .where("checkedAt", "<=", Math.floor(indexer.headEpoch() - JOIN_AT * (await context.proofPeriod())))
    .where((eb) => eb("outboxCalls.epoch", "<=", indexer.indexedEpoch()).or("deals.callKey", "is", null))
    .where((eb) => reliedOn(eb))
    .orderBy("checkedAt")
    .limit(CHECKS_PER_CALL - 1)
    .execute();
  const due = [{ id: deal.id, callKey: deal.callKey, replicaId }, ...others];
  const call = await checkCall(
    context,
    due.map((each) => each.replicaId),
  );
  await db.transaction().execute(async (trx) => {
    const ids = due.map(({ id }) => id);
    const now = await trx
      .selectFrom("deals")
      .select(["id", "state", "callKey"])
      .where("id", "in", ids)
      .orderBy("id")
      .forUpdate()
      .execute();
    // Another deal's task was quicker. Whatever it left out is still due at the next look.
    const isUntouched = due.every(({ id, callKey }) =>
      now.some((row) => row.id === id && row.callKey === callKey && !isOver(row)),
    );
    if (!isUntouched) return;
    const callKey = await startCall(trx, context, { kind: TASK.watch, subject: deal.id }, call);
    await trx.updateTable("deals").set({ callKey }).where("id", "in", ids).execute();
  });
}

/**
 * Whether any order's term reaches past the last check, or the provider is paid by checks. A deal often outlasts its
 * orders, and checks cost gas.
 */
export async function isReliedOn(db: Database, { id }: Deal): Promise<boolean> {
  const deal = await db
    .selectFrom("deals")
    .innerJoin("chainReplicas", "chainReplicas.id", "deals.replicaId")
    .select("deals.id")
    .where("deals.id", "=", id)
    .where((eb) => reliedOn(eb))
    .executeTakeFirst();
  return deal !== undefined;
}

function reliedOn(eb: ExpressionBuilder<Tables, "deals" | "chainReplicas">): Expression<SqlBool> {
  const isPaidByChecks = eb("deals.protocol", "=", "mk20").and("deals.pricePerEpoch", ">", "0");
  return eb.or([
    isPaidByChecks,
    eb.exists(
      eb
        .selectFrom("orderPieces")
        .innerJoin("orders", "orders.id", "orderPieces.orderId")
        .select("orders.id")
        .whereRef("orderPieces.aggregateId", "=", "deals.aggregateId")
        .where((or) => or("orders.state", "in", SERVED_STATES).or("endsAt", ">", or.ref("chainReplicas.checkedAt"))),
    ),
  ]);
}
