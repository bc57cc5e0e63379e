// The stored content that directories and collections are made of.
import type { CID } from "multiformats/cid";
import { parseCid, spellingsOf } from "../../formats/cid.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { groupBy } from "../../formats/group-by.ts";
import type { GetBlock } from "../../formats/unixfs/load.ts";
import { damagedCopy, isOffloadedBlock } from "../../store/content/block-index.ts";
import type { Database } from "../../store/database.ts";
import { type Content, type ContentRef, contentsOf, noContent } from "../contents/records.ts";
import type { AskedTerms } from "../contents/terms.ts";
import type { OracleContext } from "../context.ts";
import { readOrder } from "../orders/records.ts";

/** The node has every project's blocks, so this is only for CIDs that were reached from a `pinnedRoot`. */
export function blocksIn({ db, retrieval }: Pick<OracleContext, "db" | "retrieval">, signal?: AbortSignal): GetBlock {
  return async (cid) => {
    signal?.throwIfAborted();
    try {
      return await retrieval.get(cid, { signal, reach: "replicas" });
    } catch (error) {
      const isAbsent = error instanceof HoldfastError && ["not-found", "retrieval-failed"].includes(error.code);
      throw isAbsent && !(await isOffloadedBlock(db, cid)) ? damagedCopy(cid) : error;
    }
  };
}

/** Anyone can ask for a CID to be pinned. A project has a claim to the blocks only once that is done. */
export function pinnedRoot({ id, cid, size }: Pick<Content, "id" | "cid" | "size">): CID {
  if (cid !== null && size !== null) return parseCid(cid);
  throw new HoldfastError("conflict", `Content ${id} is not pinned yet.`);
}

/** For each reference, the contents that it names, oldest first. Throws if one names none. */
export async function findEach(
  db: Database,
  projectId: number,
  refs: ContentRef[],
): Promise<Map<ContentRef, Content[]>> {
  const ids = refs.filter((ref) => typeof ref === "number");
  const cids = refs.flatMap((ref) => (typeof ref === "number" ? [] : spellingsOf(ref)));
  const query = contentsOf(db, projectId).orderBy("contents.id");
  const withId = ids.length > 0 ? await query.where("contents.id", "in", ids).execute() : [];
  const withCid = cids.length > 0 ? await query.where("contents.cid", "in", cids).execute() : [];
  const byId = groupBy(withId, ({ id }) => id);
  const byCid = groupBy(withCid, ({ cid }) => cid && parseCid(cid).toV1().toString());
  return new Map(
    refs.map((ref) => {
      const contents = typeof ref === "number" ? byId.get(ref) : byCid.get(ref.toV1().toString());
      if (!contents) throw noContent(ref);
      return [ref, contents];
    }),
  );
}

/** Terms that are not given stay as they were, so that no change shortens a term or leaves a country unasked. */
export async function termsAfter(db: Database, contentId: number, asked: AskedTerms): Promise<AskedTerms> {
  const order = await readOrder(db, contentId);
  const bucket = await db
    .selectFrom("buckets")
    .select("name")
    .where("id", "=", order.bucketId)
    .where("deletedAt", "is", null)
    .executeTakeFirst();
  return {
    ...asked,
    bucket: asked.bucket ?? bucket?.name,
    countries: asked.countries ?? order.countries,
    replicas: asked.replicas ?? order.replicas,
    duration: asked.duration ?? order.duration,
    repairThreshold: asked.repairThreshold ?? order.repairThreshold,
    renewThreshold: asked.renewThreshold ?? order.renewThreshold,
  };
}
