// Failures that are never tried again themselves, since that could pay twice. Their stages go on in another way.
import { sql } from "kysely";
import { actorName } from "../../chain/networks.ts";
import type { RetryResult } from "../../client/operating-schemas.ts";
import type { OracleContext } from "../context.ts";
import { methodOf } from "../operate/methods.ts";
import { type FailureHandler, type FailureRef, refusal } from "./kind.ts";

export const failedDeals: FailureHandler = {
  rows: sql`select '', id, changed_at, reason from deals where state = 'failed'`,

  async diagnose({ db, chainId }, { subject }) {
    const deal = await db
      .selectFrom("deals")
      .innerJoin("aggregates", "aggregates.id", "deals.aggregateId")
      .select(["provider", "aggregateId", "aggregates.reason as shortage"])
      .where("deals.id", "=", subject)
      .where("deals.state", "=", "failed")
      .executeTakeFirst();
    if (!deal) return undefined;
    const { provider, aggregateId, shortage } = deal;
    const sequel =
      shortage === null
        ? "The oracle makes another by itself if one is needed."
        : `Its filling still lacks deals, so retry filling-${aggregateId}.`;
    return {
      title: `A deal with ${actorName(provider, chainId)} for filling ${aggregateId}`,
      retry: { possible: false, message: `A deal is never offered twice. ${sequel}` },
    };
  },

  retry: (context, ref) => refuse(failedDeals, context, ref),
};

export const failedCalls: FailureHandler = {
  rows: sql`select '', id, created_at, reason from outbox_calls where state = 'failed'`,

  async diagnose({ db, contracts }, { subject }) {
    const call = await db
      .selectFrom("outboxCalls")
      .select(["recipient", "wakeKind", sql<Uint8Array>`substring(data for 4)`.as("selector")])
      .where("id", "=", subject)
      .where("state", "=", "failed")
      .executeTakeFirst();
    if (!call) return undefined;
    const sequel = call.wakeKind === null ? "" : ` The ${call.wakeKind} task was told, and decides what follows.`;
    return {
      title: methodOf(contracts, call.recipient, call.selector),
      retry: { possible: false, message: `A call is never sent twice.${sequel}` },
    };
  },

  retry: (context, ref) => refuse(failedCalls, context, ref),
};

async function refuse(
  handler: FailureHandler,
  context: OracleContext,
  ref: FailureRef,
): Promise<RetryResult | undefined> {
  const diagnosis = await handler.diagnose(context, ref);
  if (diagnosis) throw refusal(diagnosis.retry.message);
  return undefined;
}
