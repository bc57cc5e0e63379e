import { HoldfastError } from "../../formats/errors.ts";
import type { DealProtocolName } from "../../store/tables/deals.ts";
import type { OracleContext } from "../context.ts";
import { directDeals } from "./direct.ts";
import { marketDeals } from "./market.ts";
import type { DealProtocol } from "./protocol.ts";

export const DEAL_PROTOCOLS: Record<DealProtocolName, DealProtocol> = { mk12: marketDeals, mk20: directDeals };

/** How long a failure with one aggregate counts against a protocol for the others. */
const MEMORY_MS = 24 * 60 * 60 * 1000;

/**
 * The first protocol of the settings that the provider speaks. One with which it has failed comes last, so failures
 * make the two take turns. If it speaks none, `obstacle` says why.
 */
export async function chooseProtocol(
  context: OracleContext,
  provider: number,
  aggregateId: number,
): Promise<{ protocol: DealProtocolName; obstacle?: string }> {
  const { db, settings } = context;
  const failures = await db
    .selectFrom("deals")
    .select((eb) => ["protocol", eb.fn.max("id").as("latest")])
    .where("provider", "=", provider)
    .where("blamed", "=", true)
    .where("state", "=", "failed")
    .where((eb) => eb("aggregateId", "=", aggregateId).or("changedAt", ">", new Date(Date.now() - MEMORY_MS)))
    .groupBy("protocol")
    .execute();
  const failedLast = (name: DealProtocolName): number => failures.find((row) => row.protocol === name)?.latest ?? 0;
  const inTurn = settings.dealProtocols.toSorted((a, b) => failedLast(a) - failedLast(b));

  const obstacles = new Set<string>();
  for (const protocol of inTurn) {
    const obstacle = await DEAL_PROTOCOLS[protocol].obstacle(context, provider).catch((error: unknown) => {
      if (error instanceof HoldfastError) return error.message;
      throw error;
    });
    if (obstacle === undefined) return { protocol };
    obstacles.add(obstacle);
  }
  return { protocol: inTurn[0] ?? "mk12", obstacle: [...obstacles].join(" ") || "No deal protocol is switched on." };
}
