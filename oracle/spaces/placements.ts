// Where on Filecoin a piece is.
import type { JsonProof } from "../../chain/contracts.ts";
import type { Piece } from "../../formats/piece.ts";
import type { Database } from "../../store/database.ts";

export interface Placement {
  aggregate: Piece;
  proof: JsonProof;
  /** Those that the chain shows to be alive. One made by direct onboarding has no deal ID. */
  deals: { provider: number; dealId: number | null; replicaId: number | null }[];
}

const MAX_AGGREGATES = 100;

/** The closed aggregates that hold the piece, newest first. */
export async function placementsOf(db: Database, { root, size }: Piece): Promise<Placement[]> {
  const aggregates = await db
    .selectFrom("pieces")
    .innerJoin("aggregatePieces", "pieceId", "pieces.id")
    .innerJoin("aggregates", "aggregates.id", "aggregateId")
    .select(["aggregates.id", "aggregates.root", "aggregates.size", "proof"])
    .where("pieces.root", "=", root)
    .where("pieces.size", "=", size)
    .where("state", "=", "closed")
    .distinctOn("aggregates.id")
    .orderBy("aggregates.id", "desc")
    .limit(MAX_AGGREGATES)
    .$narrowType<{ root: Uint8Array; size: number; proof: JsonProof }>()
    .execute();
  if (aggregates.length === 0) return [];
  const deals = await db
    .selectFrom("deals")
    .select(["aggregateId", "provider", "dealId", "replicaId"])
    .where(
      "aggregateId",
      "in",
      aggregates.map(({ id }) => id),
    )
    .where("state", "=", "active")
    .orderBy("id")
    .execute();
  return aggregates.map(({ id, proof, ...aggregate }) => {
    return { aggregate, proof, deals: deals.filter(({ aggregateId }) => aggregateId === id) };
  });
}
