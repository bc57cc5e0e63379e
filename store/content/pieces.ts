import { createHash } from "node:crypto";
import { type Selectable, sql } from "kysely";
import { CID } from "multiformats/cid";
import { carHeader } from "../../formats/car/write.ts";
import type { Piece } from "../../formats/piece.ts";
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

/** In one query, since an aggregate is read a piece at a time. */
export async function getPieceWithHeader(
  db: Database,
  id: number,
): Promise<(StoredPiece & { header: Uint8Array }) | undefined> {
  const row = await db.selectFrom("pieces").selectAll().where("id", "=", id).executeTakeFirst();
  if (!row) return undefined;
  const piece = toPiece(row);
  return { ...piece, header: row.header ?? carHeader([piece.contentRoot]) };
}

export async function headerOf(db: Database, { id, contentRoot }: StoredPiece): Promise<Uint8Array> {
  const row = await db.selectFrom("pieces").select("header").where("id", "=", id).executeTakeFirst();
  return row?.header ?? carHeader([contentRoot]);
}

/** Stands in for the shard size of pieces that a client made. It is negative, so that no request can name it. */
export function layoutKeyOf(pieces: Piece[]): number {
  const hash = pieces.reduce((sum, { root }) => sum.update(root), createHash("sha256"));
  return -1 - hash.digest().readUIntBE(0, 6);
}

/** Of several contents that have it, one whose copy is whole. */
export async function findPiece(db: Database, root: Uint8Array, size?: number): Promise<StoredPiece | undefined> {
  const sameRoot = db
    .selectFrom("pieces")
    .selectAll()
    .where("root", "=", root)
    .orderBy("damaged")
    .orderBy("offloaded")
    .orderBy("id");
  const row = await (size === undefined ? sameRoot : sameRoot.where("size", "=", size)).executeTakeFirst();
  return row && toPiece(row);
}

/** The canonical pieces: at the given shard size, or else at the largest for which the content was pinned. */
export async function shardsOf(db: Database, root: CID, shardSize?: number): Promise<StoredPiece[] | undefined> {
  const ofContent = db
    .selectFrom("shards")
    .where("shards.contentRoot", "=", root.toString())
    .where("shardSize", ">", 0);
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
