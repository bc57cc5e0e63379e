// What a restored database must not take at face value, since the node went on after the backup.
import { sql } from "kysely";
import type { Database } from "../database.ts";

/** The reason of the calls that a restore gives up. */
export const DROPPED_CALL =
  "It was under way when the backup was taken, so the chain's state decides what is still to do.";

/** Clients hold IDs that were given out after the backup, which must not come to mean something else. */
const ID_GAP = 1_000_000;
const NUMBERED_FOR_CLIENTS = ["orders", "event_feed"];

export async function markRestored(db: Database, backedUpAt: Date): Promise<void> {
  // A queued call may have been sent since, and a sent one replaced. Sending either could pay twice, and the receipts
  // that would tell may be older than the chain's RPC keeps.
  await sql`
    with dropped as (
      update outbox_calls set state = 'failed', nonce = null, reason = ${DROPPED_CALL}
      where state in ('queued', 'sent') returning wake_kind, wake_subject
    )
    insert into tasks (kind, subject, due_at)
    select distinct wake_kind, wake_subject, now() from dropped where wake_kind is not null
    on conflict (kind, subject) do update set due_at = excluded.due_at
  `.execute(db);
  await db.updateTable("tasks").set({ claim: null, claimedUntil: null }).where("claim", "is not", null).execute();
  await forgetLocalUploads(db);
  // These writes may have ended well since. With a row, their files would be cleared away as a dead writer's.
  await db.deleteFrom("blockFiles").where("state", "=", "writing").execute();
  for (const table of NUMBERED_FOR_CLIENTS) {
    const sequence = sql`pg_get_serial_sequence(${table}, 'id')`;
    await sql`select setval(${sequence}, nextval(${sequence}) + ${ID_GAP})`.execute(db);
  }
  // The backup may be of a node that was itself still recovering.
  await db.updateTable("restores").set({ state: "done" }).execute();
  await db.insertInto("restores").values({ backedUpAt }).execute();
}

/** Their bytes were in the old data directory. A client that was told they are here would not send them again. */
async function forgetLocalUploads(db: Database): Promise<void> {
  await sql`delete from uploads where id in (select upload_id from upload_parts where file not like '%.part')`.execute(
    db,
  );
  await sql`update space_blobs set expires_at = now() where file not like '%.part'`.execute(db);
}
