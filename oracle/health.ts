import type { Health } from "../client/schemas.ts";
import type { Database } from "../store/database.ts";
import { countDue } from "../store/tasks/schedule.ts";
import type { OracleContext } from "./context.ts";
import { missingRoles } from "./operate/cluster.ts";

export function healthOf(context: OracleContext): Promise<Health> {
  return readHealth(context).catch(async (error: unknown) => {
    // The likely reason for a database that does not answer.
    await context.disk.check();
    throw error;
  });
}

async function readHealth({ db, disk, indexer, members }: OracleContext): Promise<Health> {
  const indexedEpoch = indexer.indexedEpoch();
  // Side by side, since a look at the disk waits its turn behind the uploads' writes.
  const [busy, shortage] = await Promise.all([isBusy(db, indexedEpoch), disk.shortage()]);
  const missing = missingRoles(members());
  const vacancy = missing.length > 0 ? `No live node has the role ${missing.join(" or ")}.` : null;
  const reason = indexer.lastError() ?? shortage ?? vacancy;
  return { status: reason === null ? "ok" : "degraded", reason, epoch: indexer.headEpoch(), indexedEpoch, busy };
}

async function isBusy(db: Database, indexedEpoch: number): Promise<boolean> {
  const unfinishedCall = await db
    .selectFrom("outboxCalls")
    .select("key")
    .where("state", "in", ["queued", "sent", "mined"])
    .limit(1)
    .executeTakeFirst();
  return unfinishedCall !== undefined || (await countDue(db, indexedEpoch)) > 0;
}
