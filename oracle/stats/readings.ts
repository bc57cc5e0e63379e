// What the database says of the whole node, for its metrics. No label names a project or its content.
import { sql } from "kysely";
import type { Freed } from "../../client/garbage-schemas.ts";
import type { CurrentFigures } from "../../client/stats-schemas.ts";
import type { DealState } from "../../store/tables/deals.ts";
import type { AggregateTable, OrderState } from "../../store/tables/oracle.ts";
import type { CallState } from "../../store/tables/outbox.ts";
import { type OracleContext, TASK } from "../context.ts";
import { currentFigures } from "./current.ts";
import { takeUpkeepReadings, type UpkeepReadings } from "./upkeep-readings.ts";

/** Has every label that can occur, so that a count which falls to zero does not vanish. */
export type Counts = Record<string, number>;

export interface Readings extends UpkeepReadings {
  current: CurrentFigures;
  contents: Counts;
  deals: Counts;
  buckets: Counts;
  outbox: Counts;
  dueTasks: Counts;
  failingTasks: Counts;
  damagedPieces: number;
  freed: Freed;
}

const NO_CONTENTS: Record<OrderState, 0> = {
  ...{ queued: 0, pinning: 0, pinned: 0, dealing: 0 },
  ...{ stored: 0, degraded: 0, ended: 0, failed: 0 },
};
const NO_DEALS: Record<DealState, 0> = {
  ...{ approving: 0, offering: 0, proposed: 0, withdrawing: 0, published: 0 },
  ...{ entering: 0, active: 0, faulty: 0, ended: 0, failed: 0 },
};
const NO_BUCKETS: Record<AggregateTable["state"], 0> = { open: 0, full: 0, closed: 0 };
const NO_CALLS: Record<CallState, 0> = { queued: 0, sent: 0, mined: 0, confirmed: 0, failed: 0 };
const NO_TASKS = Object.fromEntries(Object.values(TASK).map((kind) => [kind, 0]));

/** One query at a time, so that it never takes more than one connection from the node's work. */
export async function takeReadings(context: OracleContext): Promise<Readings> {
  const { db, indexer } = context;
  async function countBy(none: Counts, label: string, table: string, where = sql`true`): Promise<Counts> {
    const { rows } = await sql<{ label: string; count: number }>`
      select ${sql.ref(label)} as label, count(*) from ${sql.table(table)} where ${where} group by 1
    `.execute(db);
    return { ...none, ...Object.fromEntries(rows.map((row) => [row.label, row.count])) };
  }
  const isListed = sql`source = 'chain' or exists (select from contents where id = orders.id)`;
  const isDue = sql`due_at <= now() or due_epoch <= ${indexer.indexedEpoch()}`;
  const damaged = db.selectFrom("pieces").where(sql<boolean>`damaged and disposal is null and unneeded_since is null`);
  const totals = db.selectFrom("garbageTotals").select(["contents", "pieces", "blocks", "files", "bytes"]);
  return {
    ...(await takeUpkeepReadings(context)),
    current: await currentFigures(db, undefined),
    contents: await countBy(NO_CONTENTS, "state", "orders", isListed),
    deals: await countBy(NO_DEALS, "state", "deals"),
    buckets: await countBy(NO_BUCKETS, "state", "aggregates"),
    outbox: await countBy(NO_CALLS, "state", "outboxCalls"),
    dueTasks: await countBy(NO_TASKS, "kind", "tasks", isDue),
    failingTasks: await countBy(NO_TASKS, "kind", "tasks", sql`failures > 0`),
    damagedPieces: (await damaged.select(db.fn.countAll<number>().as("count")).executeTakeFirstOrThrow()).count,
    freed: await totals.executeTakeFirstOrThrow(),
  };
}
