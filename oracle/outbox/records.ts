import { sql, type Updateable } from "kysely";
import type { Address } from "viem";
import { storableText } from "../../indexer/events.ts";
import type { Database } from "../../store/database.ts";
import type { OutboxCallTable } from "../../store/tables/outbox.ts";
import { wake } from "../../store/tasks/schedule.ts";
import type { AttemptRow, CallRow, Pass } from "./pass.ts";

/** A call that has a nonce and is not known to be mined. */
export interface SentCall extends CallRow {
  nonce: number;
  /** Those with this nonce, oldest first. */
  attempts: AttemptRow[];
  newest: AttemptRow;
}

export interface Workload {
  hasOpenCalls: boolean;
  /** Some queued call has not been looked at yet. */
  hasNewCalls: boolean;
  /** Where the newest mined call is. */
  lastEpoch: number | null;
}

export const NOT_MINED = { epoch: null, blockHash: null, reverted: false, reason: null, errorName: null };

export async function readWorkload(db: Database, sender: Address): Promise<Workload> {
  const open = sql`from outbox_calls where sender = ${sender} and state in ('queued', 'sent', 'mined')`;
  const { rows } = await sql<Workload>`
    select
      exists (select ${open}) as has_open_calls,
      exists (select ${open} and state = 'queued' and reason is null) as has_new_calls,
      (select max(epoch) from outbox_calls where sender = ${sender}) as last_epoch
  `.execute(db);
  return rows[0] as Workload;
}

/** In order of nonce. */
export async function listSent({ db, sender }: Pass): Promise<SentCall[]> {
  const calls = await db
    .selectFrom("outboxCalls")
    .selectAll()
    .where("sender", "=", sender)
    .where("state", "=", "sent")
    .orderBy("nonce")
    .execute();
  if (calls.length === 0) return [];
  const ids = calls.map(({ id }) => id);
  const all = await db.selectFrom("outboxAttempts").selectAll().where("callId", "in", ids).orderBy("id").execute();
  const byCall = Map.groupBy(all, ({ callId }) => callId);
  return calls.map((call) => {
    const attempts = (byCall.get(call.id) ?? []).filter(({ nonce }) => nonce === call.nonce);
    const newest = attempts.at(-1);
    if (!newest) throw new Error(`The call ${call.key} has a nonce but no attempt.`);
    return { ...call, nonce: newest.nonce, attempts, newest };
  });
}

/** The highest nonce that a call holds, or that a mined one does; -1 if none. */
export async function highestNonce({ db, sender }: Pass, among: "all" | "mined"): Promise<number> {
  const row = await db
    .selectFrom("outboxCalls")
    .select("nonce")
    .where("sender", "=", sender)
    .where("nonce", "is not", null)
    .$if(among === "mined", (query) => query.where("epoch", "is not", null))
    .orderBy("nonce", "desc")
    .limit(1)
    .executeTakeFirst();
  return row?.nonce ?? -1;
}

/** A call that ends wakes its task in the same transaction. */
export async function updateCall(trx: Database, call: CallRow, changes: Updateable<OutboxCallTable>): Promise<void> {
  // A reason can quote whatever a contract chose to revert with.
  const reason = changes.reason && storableText(changes.reason);
  await trx
    .updateTable("outboxCalls")
    .set({ ...changes, reason })
    .where("id", "=", call.id)
    .execute();
  const hasEnded = changes.state === "confirmed" || changes.state === "failed";
  if (hasEnded && call.wakeKind !== null && call.wakeSubject !== null) await wake(trx, call.wakeKind, call.wakeSubject);
}

/** Says what a call waits for. Writes only if that is news. */
export async function explain({ writer }: Pass, call: CallRow, reason: string | null): Promise<void> {
  if (call.reason !== reason) await writer.write((trx) => updateCall(trx, call, { reason }));
}

/** Gives every call that is not mined the same reason to wait. */
export async function explainAll(trx: Database, sender: Address, reason: string): Promise<void> {
  await trx
    .updateTable("outboxCalls")
    .set({ reason: storableText(reason) })
    .where("sender", "=", sender)
    .where("state", "in", ["queued", "sent"])
    .where("reason", "is distinct from", storableText(reason))
    .execute();
}
