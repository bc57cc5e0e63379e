// What the database says of work that nobody is doing, for alerts.
import { sql } from "kysely";
import type { Address } from "viem";
import { ROLES } from "../../formats/roles.ts";
import { INDEXER_LEASE } from "../../indexer/progress.ts";
import { leaseHolders } from "../../store/lease.ts";
import { liveNodes } from "../../store/nodes.ts";
import { type OracleContext, TASK } from "../context.ts";
import { signerLease } from "../outbox/sender.ts";
import type { Counts } from "./readings.ts";

export interface UpkeepReadings {
  nodesByRole: Counts;
  heldLeases: Counts;
  /** Both in seconds. */
  oldestCalls: Counts;
  longestTaskWaits: Counts;
}

const EPOCH_SECONDS = 30;

export async function takeUpkeepReadings({ db, indexer, address }: OracleContext): Promise<UpkeepReadings> {
  const nodes = await liveNodes(db);
  const held = new Set((await leaseHolders(db)).map(({ name }) => name));
  const calls = await sql<{ label: string; seconds: number }>`
    select state as label, extract(epoch from now() - min(created_at))::float8 as seconds
    from outbox_calls where state in ('queued', 'sent') group by 1
  `.execute(db);
  const epoch = indexer.indexedEpoch();
  const waits = await sql<{ label: string; seconds: number }>`
    select kind as label, greatest(
      extract(epoch from now() - min(due_at)), (${epoch}::bigint - min(due_epoch)) * ${EPOCH_SECONDS}::bigint
    )::float8 as seconds
    from tasks
    where (due_at <= now() or due_epoch <= ${epoch}) and (claimed_until is null or claimed_until <= now())
    group by 1
  `.execute(db);
  const byLabel = (labels: string[], rows: typeof calls.rows): Counts =>
    Object.fromEntries(labels.map((label) => [label, rows.find((row) => row.label === label)?.seconds ?? 0]));
  return {
    nodesByRole: Object.fromEntries(
      ROLES.map((role) => [role, nodes.filter(({ roles }) => roles.includes(role)).length]),
    ),
    heldLeases: {
      indexer: Number(held.has(INDEXER_LEASE)),
      signer: Number(held.has(signerLease(address.toLowerCase() as Address))),
    },
    oldestCalls: byLabel(["queued", "sent"], calls.rows),
    longestTaskWaits: byLabel(Object.values(TASK), waits.rows),
  };
}
