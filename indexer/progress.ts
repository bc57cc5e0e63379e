// How far the chain is indexed, for a node that does not do the indexing.
import { sql } from "kysely";
import type { Database } from "../store/database.ts";

export const INDEXER_LEASE = "indexer";

export interface Progress {
  headEpoch: number;
  indexedEpoch: number;
  problem: string | undefined;
}

export async function readProgress(db: Database): Promise<Progress> {
  const isHeld = sql<boolean>`exists (select from leases where name = ${INDEXER_LEASE} and held_until > now())`;
  const row = await db
    .selectFrom("chainCursor")
    .select(["epoch", "headEpoch", "problem", isHeld.as("isHeld")])
    .executeTakeFirstOrThrow();
  return {
    headEpoch: Math.max(row.headEpoch, row.epoch),
    indexedEpoch: row.epoch,
    problem: row.isHeld ? (row.problem ?? undefined) : "No node is indexing the chain.",
  };
}

export async function tellProblem(db: Database, problem: string | undefined): Promise<void> {
  await db
    .updateTable("chainCursor")
    .set({ problem: problem ?? null })
    .execute();
}
