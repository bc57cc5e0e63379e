import { sql } from "kysely";
import pLimit from "p-limit";
import { describeFailure, rpcErrorOf } from "../../chain/errors.ts";
import { listMarketParticipants, listMiners } from "../../chain/lotus.ts";
import { wakeShortAggregates } from "../aggregate/records.ts";
import type { OracleContext } from "../context.ts";
import { providersAt } from "./pings.ts";
import { allowedRows } from "./rank.ts";
import { sampleProvider } from "./sample.ts";
import { forgetOldSamples } from "./uptime.ts";

export { NO_SUCH_MINER } from "./sample.ts";

/** The survey is one task, with this as its subject. */
export const SURVEY = 0;

const AT_ONCE = 16;

/** Makes a round of samples for this node's site: providers that answered and have aged, then a random draw from the rest of the pool. */
export function createSurvey(context: OracleContext): (signal: AbortSignal) => Promise<{ inMs: number }> {
  const { db, settings, log } = context;
  let listedAt = -Infinity;

  return async (signal) => {
    if (Date.now() - listedAt >= settings.sampleAgeMs) {
      listedAt = Date.now();
      // The providers that are known must still be sampled.
      await addPool(context).catch((error: unknown) => {
        listedAt = -Infinity;
        log.warn({ reason: describeFailure(error) }, "Could not list the miners");
      });
    }
    const due = await dueProviders(context);
    await pLimit(AT_ONCE).map(due, async (id) => {
      signal.throwIfAborted();
      await sampleProvider(context, id, signal);
    });
    log.debug({ sampled: due.length }, "Sampled providers");
    await forgetOldSamples(db);
    if (due.length > 0) await wakeShortAggregates(db);
    // Rounds come several to an age, so that a large pool is worked through and no result gets much too old.
    return { inMs: settings.sampleAgeMs / 4 };
  };
}

async function addPool({ db, lotus, settings }: OracleContext): Promise<void> {
  const pool = settings.allowProviders.length > 0 ? settings.allowProviders : await minersWithEscrow(lotus);
  await sql`insert into providers (id) select unnest(${pool}::bigint[]) on conflict do nothing`.execute(db);
}

/** Most miners ever created are long gone, and one with no escrow cannot publish a deal. */
export async function minersWithEscrow(lotus: OracleContext["lotus"]): Promise<number[]> {
  const miners = await listMiners(lotus);
  try {
    const funded = new Set(await listMarketParticipants(lotus));
    return miners.filter((id) => funded.has(id));
  } catch (error) {
    // Some public gateways do not serve the market's list.
    if (rpcErrorOf(error)) return miners;
    throw error;
  }
}

async function dueProviders({ db, settings, node }: OracleContext): Promise<number[]> {
  const { sampleAgeMs, sampleSize } = settings;
  const aged = db
    .selectFrom(providersAt(node.site).as("providers"))
    .select("id")
    .where((eb) => eb("sampledAt", "is", null).or("sampledAt", "<=", new Date(Date.now() - sampleAgeMs)))
    .where(allowedRows(settings))
    .limit(sampleSize);
  const answering = await aged.where("pingMs", "is not", null).orderBy("sampledAt").execute();
  const others = await aged
    .where("pingMs", "is", null)
    .orderBy(sql`sampled_at nulls first, random()`)
    .execute();
  return [...answering, ...others].map(({ id }) => id);
}
