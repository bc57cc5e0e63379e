import type { Health, ProviderStatus } from "../client/schemas.ts";
import { actorName } from "../chain/networks.ts";
import { countDue } from "../store/tasks/schedule.ts";
import type { OracleContext } from "./context.ts";
import { allowedRows } from "./providers/rank.ts";

const MAX_PROVIDERS = 1000;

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

/** The providers that the oracle may use, nearest first. One that awaits its first sample has only its ID. */
export async function providerStatuses({ db, chainId, settings }: OracleContext): Promise<ProviderStatus[]> {
  const providers = await db
    .selectFrom("providers")
    .selectAll()
    .where(allowedRows(settings))
    .orderBy("pingMs")
    .orderBy("id")
    .limit(MAX_PROVIDERS)
    .execute();
  return providers.map(({ id, owner, pingMs, price, problem }) => ({
    id: actorName(id, chainId),
    owner: owner === null ? null : actorName(owner, chainId),
    pingMs,
    price,
    problem,
  }));
}
