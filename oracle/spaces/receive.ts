// Takes a blob's bytes, and keeps them only if they are the ones that were declared.
import { createHash } from "node:crypto";
import { equals, toHex } from "multiformats/bytes";
import { HoldfastError } from "../../formats/errors.ts";
import { createPieceHasher } from "../../formats/node/commp.ts";
import { unpaddedSize } from "../../formats/piece.ts";
import { formatBytes } from "../../formats/units.ts";
import type { Database } from "../../store/database.ts";
import { largestShardSize } from "../contents/terms.ts";
import type { OracleContext } from "../context.ts";
import { lockProject } from "../projects/projects.ts";
import { looseBlobsOf, roomFor } from "../projects/room.ts";
import type { OracleSettings } from "../settings.ts";
import { makeFolder, PartFile, removePart } from "../uploads/files.ts";
import { BLOB_FOLDER, heldBlob } from "./blobs.ts";
import { callerOf, type Space } from "./records.ts";
import { inTurn } from "./turns.ts";

export interface Declared {
  digest: Uint8Array;
  size: number;
  /** The invocation that declared it. */
  cause: string;
}

/** Of one project's, so that none can fill a folder without end. */
const MAX_LOOSE_BLOBS = 100_000;

/** Throws unless the space may take a new blob of this size now. */
export async function checkRoomForBlob(
  db: Database,
  settings: OracleSettings,
  space: Space,
  size: number,
): Promise<void> {
  const largest = unpaddedSize(largestShardSize(settings));
  if (size < 1) throw new HoldfastError("invalid-argument", "A blob must have at least one byte.");
  if (size > largest) {
    throw new HoldfastError("too-large", `A blob may have at most ${formatBytes(largest)}; use a smaller shardSize.`);
  }
  const room = await roomFor(db, callerOf(space), settings.maxSize);
  if (size > room.bytes) throw room.refusal;
  if (
    await looseBlobsOf(db, space.projectId)
      .select("id")
      .offset(MAX_LOOSE_BLOBS - 1)
      .limit(1)
      .executeTakeFirst()
  ) {
    throw new HoldfastError("rate-limited", `The project has ${MAX_LOOSE_BLOBS} blobs that are part of no upload.`);
  }
}

/** When this resolves the blob is durable; when it rejects nothing of these bytes is left. */
export async function receiveBlob(
  context: OracleContext,
  space: Space,
  declared: Declared,
  body: AsyncIterable<Uint8Array>,
): Promise<void> {
  const { db, settings } = context;
  if (!(await heldBlob(db, space.id, declared.digest))) await checkRoomForBlob(db, settings, space, declared.size);
  await context.disk.check(declared.size);
  await makeFolder(context, BLOB_FOLDER);
  await using file = await PartFile.create(context, BLOB_FOLDER);
  const pieceRoot = await writeChecked(file, declared, context.disk.whileRoom(body));
  await file.sync();
  const record = (): Promise<string | null> => recordBlob(context, space, { ...declared, pieceRoot }, file);
  const expired = await inTurn(db, space.id, [toHex(declared.digest)], record);
  if (expired !== null) await removePart(context, BLOB_FOLDER, expired);
}

/** Gives the CommP, which is computed in the same pass. */
async function writeChecked(
  file: PartFile,
  { digest, size }: Declared,
  body: AsyncIterable<Uint8Array>,
): Promise<Uint8Array> {
  const [hash, pieceHasher] = [createHash("sha256"), createPieceHasher()];
  try {
    for await (const chunk of body) {
      if (file.length + chunk.length > size) throw wrongSize(size, "more");
      hash.update(chunk);
      await Promise.all([file.append(chunk), pieceHasher.write(chunk)]);
    }
    if (file.length < size) throw wrongSize(size, file.length);
    if (equals(hash.digest(), digest)) return (await pieceHasher.finish()).root;
    throw new HoldfastError(
      "hash-mismatch",
      "The bytes do not match the SHA2-256 hash that was declared for the blob.",
    );
  } finally {
    pieceHasher.abort();
  }
}

export function wrongSize(declared: number, actual: number | "more"): HoldfastError {
  return new HoldfastError("size-mismatch", `The blob's size was declared as ${declared} bytes, and it has ${actual}.`);
}

/** Keeps the file unless the bytes were here already. Gives the expired one whose place it takes, if there is one. */
function recordBlob(
  { db, settings }: OracleContext,
  space: Space,
  blob: Declared & { pieceRoot: Uint8Array },
  part: PartFile,
): Promise<string | null> {
  const [{ digest }, file] = [blob, part.name];
  return db.transaction().execute(async (trx) => {
    await lockProject(trx, space.projectId);
    if (await heldBlob(trx, space.id, digest)) return null;
    await checkRoomForBlob(trx, settings, space, blob.size);
    const known = trx
      .selectFrom("spaceBlobs")
      .select("file")
      .where("spaceId", "=", space.id)
      .where("digest", "=", digest);
    const expired = await known.executeTakeFirst();
    const expiresAt = new Date(Date.now() + settings.uploadExpiryMs);
    await trx
      .insertInto("spaceBlobs")
      .values({ ...blob, file, spaceId: space.id, expiresAt })
      .onConflict((conflict) => conflict.columns(["digest", "spaceId"]).doUpdateSet({ file, expiresAt }))
      .execute();
    await part.keep(trx);
    return expired?.file ?? null;
  });
}
