import { sql } from "kysely";
import type { Database } from "../../store/database.ts";

export interface Usage {
  /** The bytes of its blobs at the period's start and end. */
  initial: number;
  final: number;
  /** Newest first. */
  events: { cause: string; delta: number; at: Date }[];
}

export async function usageOf(db: Database, spaceId: number, from: Date, to: Date, maxEvents: number): Promise<Usage> {
  const changes = db.selectFrom("spaceUsage").where("spaceId", "=", spaceId).where("at", "<", to);
  const sizes = await changes
    .select([
      sql<number>`coalesce(sum(delta) filter (where at < ${from}), 0)::bigint`.as("initial"),
      sql<number>`coalesce(sum(delta), 0)::bigint`.as("final"),
    ])
    .executeTakeFirstOrThrow();
  const events = changes.select(["cause", "delta", "at"]).where("at", ">=", from).orderBy("at", "desc");
  return { ...sizes, events: await events.limit(maxEvents).execute() };
}
