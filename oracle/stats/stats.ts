import { actorName } from "../../chain/networks.ts";
import type { Stats, StatsQuery } from "../../client/stats-schemas.ts";
import type { OracleContext } from "../context.ts";
import { currentFigures } from "./current.ts";
import { figuresBy, NO_EVENTS, totalsOf } from "./history.ts";
import { rangeOf } from "./range.ts";

/** One project's figures, or without one the whole node's. */
export async function statsOf(
  { db, chainId }: Pick<OracleContext, "db" | "chainId">,
  projectId: number | undefined,
  query: StatsQuery,
): Promise<Stats> {
  const { by } = query;
  const range = rangeOf(query);
  // From one snapshot, so that the rows add up to the totals.
  const snapshot = db.transaction().setIsolationLevel("repeatable read");
  return await snapshot.execute(async (trx) => {
    const current = await currentFigures(trx, projectId);
    const stats = { current, from: range.from, to: range.to, totals: await totalsOf(trx, projectId, range) };
    if (by === undefined) return stats;
    const groups = await figuresBy(trx, projectId, range, by);
    if (by !== "provider") {
      return { ...stats, periods: range.starts.map((start) => ({ start, ...(groups.get(start) ?? NO_EVENTS) })) };
    }
    const providers = [...groups].map(([id, figures]) => ({ provider: actorName(Number(id), chainId), ...figures }));
    return { ...stats, providers };
  });
}
