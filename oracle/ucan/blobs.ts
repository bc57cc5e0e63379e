// The rest of `space/blob/*`, and `space/index/add`.
import { ShardedDAGIndex } from "@storacha/blob-index";
import * as SpaceBlob from "@storacha/capabilities/space/blob";
import * as SpaceIndex from "@storacha/capabilities/space/index";
import { CBOR } from "@ucanto/core";
import { sql } from "kysely";
import { equals, toHex } from "multiformats/bytes";
import { CID } from "multiformats/cid";
import { HoldfastError } from "../../formats/errors.ts";
import { formatBytes } from "../../formats/units.ts";
import {
  type Blob,
  blobsOf,
  type HeldBlob,
  heldBlob,
  readBlob,
  removeBlob,
  sha256Of,
  shardCid,
} from "../spaces/blobs.ts";
import { provisionedSpace } from "../spaces/records.ts";
import { checkLinks, decodeCar } from "./car.ts";
import type { UcanContext } from "./context.ts";
import { readResultPage } from "./paging.ts";
import { provide } from "./provide.ts";

/** Room for the most blocks that a content may have. */
const MAX_INDEX_BYTES = 64 * 1024 ** 2;
/** Room for a link to each of the most shards. */
const MAX_INDEX_ROOT_BYTES = 1024 ** 2;
const MULTIHASH_LENGTH = 34;
/** In CBOR, a pair that begins with the bytes of a shard's multihash. */
const ENTRY_START = Uint8Array.of(0x82, 0x58, MULTIHASH_LENGTH);

export const getBlob = provide(SpaceBlob.get, async ({ db }, { capability }) => {
  const space = await provisionedSpace(db, capability.with);
  const digest = sha256Of(capability.nb.digest);
  const blob = await blobsOf(db, space.id).where("digest", "=", digest).executeTakeFirst();
  if (!blob) throw notReceived("blob", digest);
  return { ok: describeBlob(blob) };
});

export const listBlobs = provide(SpaceBlob.list, async ({ db }, { capability }) => {
  const blobs = blobsOf(db, (await provisionedSpace(db, capability.with)).id);
  const ok = await readResultPage(
    capability.nb,
    ({ beyond, order, limit }) =>
      blobs
        .where("id", ...beyond)
        .orderBy("id", order)
        .limit(limit)
        .execute(),
    describeBlob,
  );
  return { ok };
});

export const dropBlob = provide(
  SpaceBlob.remove,
  async (context, { capability, invocation }) => {
    const space = await provisionedSpace(context.db, capability.with);
    return {
      ok: { size: await removeBlob(context, space.id, sha256Of(capability.nb.digest), invocation.cid.toString()) },
    };
  },
  { keepsReceipt: true },
);

export const replicateBlob = provide(SpaceBlob.replicate, () => {
  throw new HoldfastError(
    "unsupported",
    "This node copies whole uploads to Filecoin, as often as the space's terms say.",
  );
});

/** The node finds blocks by an index of its own, so it only checks this one, and lets it expire within the hour. */
export const addIndex = provide(
  SpaceIndex.add,
  async (context, { capability }) => {
    const { db } = context;
    const space = await provisionedSpace(db, capability.with);
    const digest = sha256Of(capability.nb.index.multihash.bytes);
    const blob = await heldBlob(db, space.id, digest);
    if (!blob) throw notReceived("index", digest);
    const named = await shardsNamedBy(context, blob);
    const rows = await blobsOf(db, space.id)
      .where(sql<boolean>`digest = any(${named}::bytea[])`)
      .execute();
    const received = new Set(rows.map((row) => toHex(row.digest)));
    const missing = named.find((shard) => !received.has(toHex(shard)));
    if (missing) throw notReceived("shard", missing);
    await sql`
      update space_blobs set expires_at = least(expires_at, now() + interval '1 hour') where id = ${blob.id} and file is not null
    `.execute(db);
    return { ok: {} };
  },
  { keepsReceipt: true },
);

async function shardsNamedBy(context: UcanContext, blob: HeldBlob): Promise<Uint8Array[]> {
  if (blob.size > MAX_INDEX_BYTES)
    throw new HoldfastError("too-large", `An index may have at most ${formatBytes(MAX_INDEX_BYTES)}.`);
  const bytes = Buffer.concat(await Array.fromAsync(readBlob(context, blob)));
  const shards = shardsInIndex(bytes);
  if (!shards) throw new HoldfastError("invalid-index", "The blob is not a sharded DAG index.");
  return shards.map(sha256Of);
}

/** Their multihashes. The slices stay unread: the node has no use for them, and decoding them all could stall it. */
function shardsInIndex(bytes: Uint8Array): Uint8Array[] | undefined {
  try {
    const { root, blocks } = decodeCar(bytes);
    if (root.bytes.length > MAX_INDEX_ROOT_BYTES) return undefined;
    checkLinks(root);
    const [, { shards }] = ShardedDAGIndex.ShardedDAGIndexSchema.match(CBOR.decode(root.bytes));
    const entries = shards.map((link) => blocks.get(link.toString())?.bytes ?? new Uint8Array());
    if (!entries.every((entry) => equals(entry.subarray(0, ENTRY_START.length), ENTRY_START))) return undefined;
    return entries.map((entry) => entry.subarray(ENTRY_START.length, ENTRY_START.length + MULTIHASH_LENGTH));
  } catch {
    return undefined;
  }
}

function describeBlob({ digest, size, cause, createdAt }: Blob): object {
  return {
    blob: { digest: shardCid(digest).multihash.bytes, size },
    cause: CID.parse(cause),
    insertedAt: createdAt.toISOString(),
  };
}

function notReceived(what: "blob" | "index" | "shard", digest: Uint8Array): HoldfastError {
  return new HoldfastError(`${what}-not-found`, `The space does not have the ${what} ${shardCid(digest).toString()}.`);
}
