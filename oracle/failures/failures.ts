// Everything that has failed on the node, in one list, and the retry of any of it.
import { sql } from "kysely";
import { FAILURE_KINDS, type FailureKind } from "../../client/limits.ts";
import type { Failure, FailurePage, RetryResult } from "../../client/operating-schemas.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { Paging } from "../../store/paging.ts";
import type { OracleContext } from "../context.ts";
import { failedContents } from "./contents.ts";
import { failedCalls, failedDeals } from "./final.ts";
import { type FailureHandler, failureId, type FailureRef } from "./kind.ts";
import { failingTasks, shortFillings } from "./ongoing.ts";
import { failedRequests } from "./requests.ts";

export interface FailureQuery extends Paging {
  kind?: FailureKind;
  /** Leaves out what failed longer ago, unless it still does. */
  withinMs?: number;
}

const HANDLERS: Record<FailureKind, FailureHandler> = {
  content: failedContents,
  request: failedRequests,
  filling: shortFillings,
  task: failingTasks,
  deal: failedDeals,
  call: failedCalls,
};

const ALL = sql.join(
  FAILURE_KINDS.map(
    (kind) => sql`select ${sql.lit(kind)} as kind, * from (${HANDLERS[kind].rows}) as own (task, subject, at, reason)`,
  ),
  sql` union all `,
);

/** Those that still go on come first, and then the latest. */
export async function listFailures(context: OracleContext, query: FailureQuery): Promise<FailurePage> {
  const { kind, withinMs, limit, offset } = query;
  const isRecent = withinMs === undefined ? sql`true` : sql`at >= ${new Date(Math.max(0, Date.now() - withinMs))}`;
  const matching = sql`(${ALL}) as failure where (at is null or ${isRecent})`;
  const tally = await sql<{ kind: FailureKind; count: number }>`
    select kind, count(*) from ${matching} group by kind
  `.execute(context.db);
  const { rows } = await sql<FailureRef & { at: Date | null; reason: string | null }>`
    select * from ${matching} and ${kind === undefined ? sql`true` : sql`kind = ${kind}`}
    order by at desc nulls first, kind, task, subject desc limit ${limit} offset ${offset}
  `.execute(context.db);

  const items: Failure[] = [];
  for (const { at, reason, ...ref } of rows) {
    const diagnosis = await HANDLERS[ref.kind].diagnose(context, ref);
    if (!diagnosis) continue;
    const told = { reason: reason ?? "No reason was given.", at: at?.toISOString() ?? null };
    items.push({ id: failureId(ref), kind: ref.kind, ...told, cid: null, project: null, ...diagnosis });
  }
  const counts = Object.fromEntries(FAILURE_KINDS.map((each) => [each, 0])) as FailurePage["counts"];
  for (const row of tally.rows) counts[row.kind] = row.count;
  const total = kind === undefined ? tally.rows.reduce((sum, { count }) => sum + count, 0) : counts[kind];
  return { total, items, counts };
}

export async function retryFailure(context: OracleContext, ref: FailureRef, signal: AbortSignal): Promise<RetryResult> {
  const failure = failureId(ref);
  const result = await HANDLERS[ref.kind].retry(context, ref, signal);
  if (!result) throw new HoldfastError("not-found", `This node has no failure ${failure}; it may have been removed.`);
  if (result.retried) context.log.info({ failure }, "The operator asked for a retry");
  return result;
}
