import { type Selectable, sql } from "kysely";
import { CID } from "multiformats/cid";
import type { Database } from "../database.ts";
import type { PieceTable } from "../tables/content.ts";
import type { StoredPiece } from "./types.ts";

function toPiece({ id, root, size, payloadSize, contentRoot }: Selectable<PieceTable>): StoredPiece {
  return { id, root: Uint8Array.from(root), size, payloadSize, contentRoot: CID.parse(contentRoot) };
}

export async function getPiece(db: Database, id: number): Promise<StoredPiece | undefined> {
  const row = await db.selectFrom("pieces").selectAll().where("id", "=", id).executeTakeFirst();
  return row && toPiece(row);
}

export async function findPiece(db: Database, root: Uint8Array, size?: number): Promise<StoredPiece | undefined> {
  const sameRoot = db.selectFrom("pieces").selectAll().where("root", "=", root).orderBy("id");
  const row = await (size === undefined ? sameRoot : sameRoot.where("size", "=", size)).executeTakeFirst();
  return row && toPiece(row);
}

/** At the given shard size, or else at the largest for which the content was pinned. */
export async function shardsOf(db: Database, root: CID, shardSize?: number): Promise<StoredPiece[] | undefined> {
  const ofContent = db.selectFrom("shards").where("shards.contentRoot", "=", root.toString());
  const rows = await ofContent
    .where("shardSize", "=", shardSize ?? ofContent.select((eb) => eb.fn.max("shardSize").as("largest")))
    .innerJoin("pieces", "pieces.id", "shards.pieceId")
    .selectAll("pieces")
    .orderBy("position")
    .execute();
  return rows.length > 0 ? rows.map(toPiece) : undefined;
}

export async function isAny(db: Database, pieceIds: number[], flag: "damaged" | "offloaded"): Promise<boolean> {
  const flagged = await db
    .selectFrom("pieces")
    .select("id")
    .where(sql<boolean>`id = any(${pieceIds}::bigint[]) and ${sql.ref(flag)}`)
    .limit(1)
    .executeTakeFirst();
  return flagged !== undefined;
}
