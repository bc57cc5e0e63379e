// The blobs that a space has, and where the bytes of each are.
import { type Selectable, type SelectQueryBuilder, sql } from "kysely";
import { toHex } from "multiformats/bytes";
import { CID } from "multiformats/cid";
import * as Digest from "multiformats/hashes/digest";
import { sha256 } from "multiformats/hashes/sha2";
import { HoldfastError } from "../../formats/errors.ts";
import { paddedSizeFor, type PieceCommitment } from "../../formats/piece.ts";
import type { Database } from "../../store/database.ts";
import type { Tables } from "../../store/tables/index.ts";
import type { SpaceBlobTable } from "../../store/tables/spaces.ts";
import type { OracleContext } from "../context.ts";
import { readPart, removePart } from "../uploads/files.ts";
import { inTurn } from "./turns.ts";

export type Blob = Selectable<SpaceBlobTable>;

/** A blob whose bytes can be read now: from its file, or else from a piece that was made of it. */
export interface HeldBlob extends Blob {
  pieceId: number | null;
}

/** In the folder of unfinished uploads. */
export const BLOB_FOLDER = "blobs";
const CAR_CODE = 0x0202;
const SHA256_LENGTH = 32;

const IS_LOOSE = sql<boolean>`coalesce(space_blobs.expires_at > now(), false)`;
export const IS_SHARD = sql<boolean>`exists (
  select from space_shards where space_shards.space_id = space_blobs.space_id and space_shards.digest = space_blobs.digest
)`;
const WHOLE_PIECE = sql<number | null>`(
  select pieces.id from space_shards
    join order_pieces on order_id = upload_id and order_pieces.position = space_shards.position
    join pieces on pieces.id = piece_id
  where space_shards.space_id = space_blobs.space_id and space_shards.digest = space_blobs.digest
    and not damaged and not offloaded
  limit 1
)`;

/** Leaves out those that have expired and wait for the collector. */
export function blobsOf(db: Database, spaceId: number): SelectQueryBuilder<Tables, "spaceBlobs", Blob> {
  return db
    .selectFrom("spaceBlobs")
    .selectAll()
    .where("spaceId", "=", spaceId)
    .where(sql<boolean>`(${IS_LOOSE} or ${IS_SHARD})`);
}

/** By digest, in hexadecimal. A shard whose content is damaged or offloaded is left out, so that it is sent again. */
export async function heldBlobs(db: Database, spaceId: number, digests: Uint8Array[]): Promise<Map<string, HeldBlob>> {
  const rows = await blobsOf(db, spaceId)
    .select([IS_LOOSE.as("isLoose"), WHOLE_PIECE.as("pieceId")])
    .where(sql<boolean>`digest = any(${digests}::bytea[])`)
    .execute();
  const held = rows.flatMap(({ isLoose, ...blob }) =>
    isLoose || blob.pieceId !== null ? { ...blob, file: isLoose ? blob.file : null } : [],
  );
  return new Map(held.map((blob) => [toHex(blob.digest), blob]));
}

export async function heldBlob(db: Database, spaceId: number, digest: Uint8Array): Promise<HeldBlob | undefined> {
  return (await heldBlobs(db, spaceId, [digest])).get(toHex(digest));
}

/** A client that is told not to send a blob relies on it as on one that it has just sent. */
export async function renewBlob({ db, settings }: OracleContext, spaceId: number, digest: Uint8Array): Promise<void> {
  await db
    .updateTable("spaceBlobs")
    .set({ expiresAt: new Date(Date.now() + settings.uploadExpiryMs) })
    .where("spaceId", "=", spaceId)
    .where("digest", "=", digest)
    .where(IS_LOOSE)
    .execute();
}

export function readBlob(context: OracleContext, { file, size, pieceId }: HeldBlob): AsyncIterable<Uint8Array> {
  if (file !== null) return readLoose(context, file, size);
  return context.store.readPiece(pieceId ?? 0, { start: 0, end: size });
}

/** A blob whose file is lost expires at once. Otherwise each retry would renew it, and none be asked for its bytes. */
async function* readLoose(context: OracleContext, file: string, length: number): AsyncIterable<Uint8Array> {
  try {
    yield* readPart(context, BLOB_FOLDER, { file, length });
  } catch (error) {
    if (error instanceof HoldfastError && error.code === "gone") {
      await sql`update space_blobs set expires_at = now() where file = ${file}`.execute(context.db);
    }
    throw error;
  }
}

/** Gives the size that the space no longer uses. An upload that has the blob as a shard stays whole. */
export function removeBlob(
  context: OracleContext,
  spaceId: number,
  digest: Uint8Array,
  cause: string,
): Promise<number> {
  return inTurn(context.db, spaceId, [toHex(digest)], async () => {
    const removed = await context.db.transaction().execute(async (trx) => {
      const isIt = sql<boolean>`space_id = ${spaceId} and digest = ${digest}`;
      await trx.updateTable("spaceBlobs").set({ cause }).where(isIt).execute();
      return trx.deleteFrom("spaceBlobs").where(isIt).returning(["size", "file"]).executeTakeFirst();
    });
    if (removed?.file) await removePart(context, BLOB_FOLDER, removed.file);
    return removed?.size ?? 0;
  });
}

export function commitmentOf({ pieceRoot, size }: Pick<Blob, "pieceRoot" | "size">): PieceCommitment {
  return { root: Uint8Array.from(pieceRoot), size: paddedSizeFor(size), payloadSize: size };
}

export function shardCid(digest: Uint8Array): CID {
  return CID.createV1(CAR_CODE, Digest.create(sha256.code, digest));
}

/** The digest in a multihash. */
export function sha256Of(multihash: Uint8Array): Uint8Array {
  const [code, length] = multihash;
  if (code === sha256.code && length === SHA256_LENGTH && multihash.length === 2 + length) return multihash.slice(2);
  throw new HoldfastError("unsupported-hash", "A blob must be named by its SHA2-256 multihash.");
}
