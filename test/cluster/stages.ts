// Where work is in flight, so that a fault can wait for a stage and the run can say which stages it hit.
import { sql } from "kysely";

const calls = (kind) => `outbox_calls where wake_kind = '${kind}' and state in ('queued', 'sent', 'mined')`;

export const STAGES = {
  pinning: "orders where state in ('queued', 'pinning')",
  accepting: calls("order"),
  aggregating: "aggregates where state <> 'closed'",
  funding: "deals where state = 'approving'",
  transferring: "deals where state in ('offering', 'proposed')",
  sealing: "deals where state in ('published', 'entering')",
  reporting: calls("report"),
};

export async function busyStages(db) {
  const columns = Object.entries(STAGES).map(([name, rows]) => `exists (select from ${rows}) as ${name}`);
  const { rows } = await sql.raw(`select ${columns.join()}`).execute(db);
  return Object.keys(STAGES).filter((name) => rows[0][name]);
}

export async function countOpenCalls(db) {
  const { rows } = await sql<any>`select count(*) from outbox_calls where state in ('queued', 'sent')`.execute(db);
  return rows[0].count;
}
