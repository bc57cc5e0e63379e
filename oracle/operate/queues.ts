// The work that the node owes: its tasks, its calls to the chain, and the epochs that it has yet to index.
import { sql } from "kysely";
import type { Queues, TaskQueue } from "../../client/operating-schemas.ts";
import { MILLIS_PER_EPOCH } from "../../formats/units.ts";
import { type OracleContext, TASK } from "../context.ts";
import { methodOf } from "./methods.ts";

const CALLS_SHOWN = 50;
const EMPTY = { running: 0, due: 0, waiting: 0, failing: 0, dueForMs: null };
/** A mined call's reason is that of a revert, which is a failure and no hold-up. */
const IS_STUCK = sql<boolean>`state <> 'mined' and (
  reason is not null or (select count(*) from outbox_attempts where call_id = outbox_calls.id) > 1
)`;

export async function queuesOf(context: OracleContext): Promise<Queues> {
  const { indexer, settings } = context;
  return {
    tasks: await taskQueues(context),
    outbox: await outboxQueue(context),
    indexer: {
      epoch: indexer.headEpoch(),
      indexedEpoch: indexer.indexedEpoch(),
      confirmations: settings.confirmations,
      reason: indexer.lastError() ?? null,
    },
  };
}

async function taskQueues({ db, indexer }: OracleContext): Promise<TaskQueue[]> {
  const epoch = indexer.indexedEpoch();
  const { rows } = await sql<TaskQueue>`
    select kind,
      count(*) filter (where is_running) as running,
      count(*) filter (where not is_running and overdue_ms >= 0) as due,
      count(*) filter (where not is_running and coalesce(overdue_ms, -1) < 0) as waiting,
      count(*) filter (where failures > 0) as failing,
      round(max(overdue_ms) filter (where not is_running and overdue_ms >= 0))::float8 as due_for_ms
    from (
      select kind, failures, coalesce(claimed_until >= now(), false) as is_running,
        greatest(extract(epoch from now() - due_at) * 1000, (${epoch} - due_epoch) * ${MILLIS_PER_EPOCH}) as overdue_ms
      from tasks
    ) as task
    group by kind
  `.execute(db);
  return Object.values(TASK).map((kind) => rows.find((row) => row.kind === kind) ?? { kind, ...EMPTY });
}

async function outboxQueue({ db, contracts }: OracleContext): Promise<Queues["outbox"]> {
  const rows = await db
    .selectFrom("outboxCalls")
    .select(["id", "state", "reason", "value", "nonce", "hash", "createdAt", "recipient", IS_STUCK.as("stuck")])
    .select(sql<Uint8Array>`substring(data for 4)`.as("selector"))
    .select(sql<number>`count(*) over ()`.as("allPending"))
    .select(sql<number>`count(*) filter (where ${IS_STUCK}) over ()`.as("allStuck"))
    .where(sql<boolean>`state in ('queued', 'sent', 'mined')`)
    .orderBy("stuck", "desc")
    .orderBy("id")
    .limit(CALLS_SHOWN)
    .$narrowType<{ state: "queued" | "sent" | "mined" }>()
    .execute();
  const calls = rows.map(({ id, state, stuck, reason, value, nonce, hash, ...call }) => ({
    ...{ id, state, stuck, reason, value, nonce, hash },
    method: methodOf(contracts, call.recipient, call.selector),
    createdAt: call.createdAt.toISOString(),
  }));
  return { pending: rows[0]?.allPending ?? 0, stuck: rows[0]?.allStuck ?? 0, calls };
}
