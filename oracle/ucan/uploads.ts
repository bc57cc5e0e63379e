// `upload/*`.
import * as Uploads from "@storacha/capabilities/upload";
import * as Shards from "@storacha/capabilities/upload/shard";
import type * as Ucanto from "@ucanto/interface";
import { CID } from "multiformats/cid";
import { HoldfastError } from "../../formats/errors.ts";
import { sha256Of, shardCid } from "../spaces/blobs.ts";
import { provisionedSpace } from "../spaces/records.ts";
import * as uploads from "../spaces/uploads.ts";
import { readResultPage } from "./paging.ts";
import { provide } from "./provide.ts";

export const addUpload = provide(
  Uploads.add,
  async (context, { capability, invocation }) => {
    const space = await provisionedSpace(context.db, capability.with);
    const root = cidOf(capability.nb.root);
    const shards = (capability.nb.shards ?? []).map(({ multihash }) => sha256Of(multihash.bytes));
    await uploads.addUpload(context, space, { root, shards, agent: invocation.issuer.did() });
    return { ok: { root } };
  },
  { keepsReceipt: true },
);

export const getUpload = provide(Uploads.get, async ({ db }, { capability }) => {
  const space = await provisionedSpace(db, capability.with);
  const upload = await uploads.findUpload(db, space.id, cidOf(capability.nb.root));
  return { ok: { ...describeUpload(upload), shards: (await uploads.shardDigestsOf(db, upload.id)).map(shardCid) } };
});

export const listUploads = provide(Uploads.list, async ({ db }, { capability }) => {
  const all = uploads.uploadsOf(db, (await provisionedSpace(db, capability.with)).id);
  const ok = await readResultPage(
    capability.nb,
    ({ beyond, order, limit }) =>
      all
        .where("spaceUploads.id", ...beyond)
        .orderBy("spaceUploads.id", order)
        .limit(limit)
        .execute(),
    describeUpload,
  );
  return { ok };
});

export const listShards = provide(Shards.list, async ({ db }, { capability }) => {
  const space = await provisionedSpace(db, capability.with);
  const { id } = await uploads.findUpload(db, space.id, cidOf(capability.nb.root));
  const all = db.selectFrom("spaceShards").select(["position as id", "digest"]).where("uploadId", "=", id);
  const ok = await readResultPage(
    capability.nb,
    ({ beyond: [operator, position], order, limit }) =>
      all
        .where("position", operator, Math.min(position, uploads.MAX_UPLOAD_SHARDS))
        .orderBy("position", order)
        .limit(limit)
        .execute(),
    ({ digest }) => shardCid(digest),
    true,
  );
  return { ok };
});

export const removeUpload = provide(
  Uploads.remove,
  async ({ db }, { capability }) => {
    const root = cidOf(capability.nb.root);
    await uploads.removeUpload(db, await provisionedSpace(db, capability.with), root);
    return { ok: { root } };
  },
  { keepsReceipt: true },
);

/** `agent` and `state` are this node's own additions. */
function describeUpload({ root, agent, state, createdAt, updatedAt }: uploads.Upload): object {
  return {
    root: CID.parse(root),
    insertedAt: createdAt.toISOString(),
    updatedAt: updatedAt.toISOString(),
    agent,
    state,
  };
}

/** ucanto has a multiformats of its own. */
function cidOf(link: Ucanto.UnknownLink | undefined): CID {
  if (!link) throw new HoldfastError("invalid-argument", "The invocation names no root.");
  return CID.decode(link.bytes);
}
