import type { Health } from "../client/schemas.ts";
import { countDue } from "../store/tasks/schedule.ts";
import type { OracleContext } from "./context.ts";

export async function healthOf({ db, indexer }: OracleContext): Promise<Health> {
  const indexedEpoch = indexer.indexedEpoch();
  const unfinishedCall = await db
    .selectFrom("outboxCalls")
    .select("key")
    .where("state", "in", ["queued", "sent", "mined"])
    .limit(1)
    .executeTakeFirst();
  const busy = unfinishedCall !== undefined || (await countDue(db, indexedEpoch)) > 0;
  const reason = indexer.lastError() ?? null;
  return { status: reason === null ? "ok" : "degraded", reason, epoch: indexer.headEpoch(), indexedEpoch, busy };
}
