// Makes a space's blobs into content of its project, which then goes the way of any other upload.
import { type SelectQueryBuilder, sql } from "kysely";
import { toHex } from "multiformats/bytes";
import type { CID } from "multiformats/cid";
import { spellingsOf } from "../../formats/cid.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { Database } from "../../store/database.ts";
import type { Tables } from "../../store/tables/index.ts";
import type { OrderState } from "../../store/tables/oracle.ts";
import { addContent } from "../contents/add.ts";
import { removeContent } from "../contents/remove.ts";
import type { OracleContext } from "../context.ts";
import { ingestShards, type SentShard } from "../pin/shards.ts";
import { removePart } from "../uploads/files.ts";
import { BLOB_FOLDER, commitmentOf, type HeldBlob, heldBlobs, readBlob, shardCid } from "./blobs.ts";
import { callerOf, type Space } from "./records.ts";
import { inTurn } from "./turns.ts";

export interface Upload {
  /** Its content's. */
  id: number;
  root: string;
  agent: string;
  state: OrderState;
  size: number | null;
  createdAt: Date;
  updatedAt: Date;
}

export interface NewUpload {
  root: CID;
  /** The digests of its shards. */
  shards: Uint8Array[];
  agent: string;
}

export const MAX_UPLOAD_SHARDS = 10_000;

export function uploadsOf(
  db: Database,
  spaceId: number,
): SelectQueryBuilder<Tables, "spaceUploads" | "orders" | "contents", Upload> {
  return db
    .selectFrom("spaceUploads")
    .innerJoin("orders", "orders.id", "spaceUploads.id")
    .innerJoin("contents", "contents.id", "spaceUploads.id")
    .select(["spaceUploads.id", "root", "agent", "state", "size", "spaceUploads.createdAt", "updatedAt"])
    .where("spaceId", "=", spaceId);
}

export async function findUpload(db: Database, spaceId: number, root: CID): Promise<Upload> {
  const upload = await readUpload(db, spaceId, root);
  if (!upload) throw new HoldfastError("upload-not-found", `The space has no upload ${root.toString()}.`);
  return upload;
}

export async function shardDigestsOf(db: Database, uploadId: number): Promise<Uint8Array[]> {
  const shards = db.selectFrom("spaceShards").select("digest").where("uploadId", "=", uploadId).orderBy("position");
  return (await shards.execute()).map(({ digest }) => digest);
}

/**
 * The same shards again change nothing, except that they mend a damaged copy. Other shards for the same root take the
 * place of the old, and so do the same ones once their order is over.
 */
export function addUpload(context: OracleContext, space: Space, upload: NewUpload): Promise<void> {
  const { db, store } = context;
  const { root, agent } = upload;
  const digests = new Map(upload.shards.map((digest) => [toHex(digest), digest]));
  if (digests.size > MAX_UPLOAD_SHARDS) {
    throw new HoldfastError(
      "too-many-shards",
      `An upload may have ${MAX_UPLOAD_SHARDS} shards; use a larger shardSize.`,
    );
  }
  return inTurn(db, space.id, [root.toV1().toString(), ...digests.keys()], async () => {
    const earlier = await readUpload(db, space.id, root);
    const isRepeat = earlier !== undefined && (await isRepeatOf(db, earlier, digests));
    const held = await heldBlobs(db, space.id, [...digests.values()]);
    const loose = [...held.values()].filter(({ file }) => file !== null);
    if (isRepeat && loose.length === 0) return;

    const shards = sentShards(context, root, [...digests.values()], held);
    if (isRepeat) {
      await ingestShards(store, root, shards, {});
      await giveUpFiles(db, loose);
    } else {
      const record = { spaceId: space.id, root: root.toString(), agent, createdAt: earlier?.createdAt ?? new Date() };
      async function alongside(trx: Database, id: number): Promise<void> {
        if (earlier) await trx.deleteFrom("spaceUploads").where("id", "=", earlier.id).execute();
        await trx
          .insertInto("spaceUploads")
          .values({ id, ...record })
          .execute();
        const rows = shards.map(({ digest }, position) => ({ uploadId: id, position, spaceId: space.id, digest }));
        await trx.insertInto("spaceShards").values(rows).execute();
        await giveUpFiles(trx, loose);
      }
      const reserved = loose.reduce((sum, { size }) => sum + size, 0);
      const submission = { caller: callerOf(space), terms: space.terms, meta: { space: space.did, agent } };
      await addContent(context, { ...submission, replaces: earlier?.id, reserved, alongside }, (limits) =>
        ingestShards(store, root, shards, limits),
      );
    }
    for (const { file } of loose) await removePart(context, BLOB_FOLDER, file ?? "");
  });
}

/** Its blobs go with it, unless another upload of the space has them. */
export function removeUpload(db: Database, space: Space, root: CID): Promise<void> {
  return inTurn(db, space.id, [root.toV1().toString()], async () => {
    const { id } = await findUpload(db, space.id, root);
    await db.transaction().execute((trx) => removeContent(trx, space.projectId, id));
  });
}

function readUpload(db: Database, spaceId: number, root: CID): Promise<Upload | undefined> {
  return uploadsOf(db, spaceId).where("root", "in", spellingsOf(root)).executeTakeFirst();
}

async function isRepeatOf(db: Database, { id, state }: Upload, digests: Map<string, Uint8Array>): Promise<boolean> {
  if (state === "ended" || state === "failed") return false;
  const known = await shardDigestsOf(db, id);
  return digests.size === 0 || (known.length === digests.size && known.every((digest) => digests.has(toHex(digest))));
}

function sentShards(
  context: OracleContext,
  root: CID,
  digests: Uint8Array[],
  held: Map<string, HeldBlob>,
): SentShard[] {
  if (digests.length === 0)
    throw new HoldfastError("incomplete-dag", `The upload of ${root.toString()} names no shards.`);
  return digests.map((digest) => {
    const [name, blob] = [shardCid(digest).toString(), held.get(toHex(digest))];
    if (!blob) throw new HoldfastError("blob-not-found", `The space has not received the shard ${name}.`);
    return { name, digest, commitment: commitmentOf(blob), read: () => readBlob(context, blob) };
  });
}

async function giveUpFiles(db: Database, blobs: HeldBlob[]): Promise<void> {
  await db
    .updateTable("spaceBlobs")
    .set({ file: null, expiresAt: null })
    .where(sql<boolean>`id = any(${blobs.map(({ id }) => id)}::bigint[])`)
    .execute();
}
