import { actorName } from "../../chain/networks.ts";
import type { Page } from "../../client/content-schemas.ts";
import type { OpenFilling } from "../../client/operating-schemas.ts";
import { type Paging, readPage } from "../../store/paging.ts";
import { boundsOf, GLOBAL } from "../buckets/records.ts";
import type { OracleContext } from "../context.ts";

/** The fillings of every project's buckets that have not closed, the next to close first. */
export async function listOpenFillings(
  { db, settings, chainId }: OracleContext,
  paging: Paging,
): Promise<Page<OpenFilling>> {
  const query = db.selectFrom("aggregates").selectAll().where("state", "in", ["open", "full"]);
  const { total, items } = await readPage(query.orderBy("closesAt").orderBy("id"), paging, (filling) => filling);
  const buckets = await db
    .selectFrom("buckets")
    .innerJoin("projects", "projects.id", "buckets.projectId")
    .selectAll("buckets")
    .select("projects.name as project")
    .where((eb) => eb("buckets.id", "=", eb.fn.any(eb.val(items.flatMap(({ bucketId }) => bucketId ?? [])))))
    .execute();
  return {
    total,
    items: items.map(({ id, countries, term, usedSize, pieceCount, namedProvider, ...filling }) => {
      const own = buckets.find((bucket) => bucket.id === filling.bucketId);
      return {
        ...{ id, countries, term, usedSize, pieceCount },
        project: own?.project ?? null,
        bucket: own?.deletedAt ? null : (own ?? GLOBAL).name,
        provider: namedProvider === null ? null : actorName(namedProvider, chainId),
        target: filling.replicas,
        size: boundsOf(own ?? GLOBAL, settings).size,
        closesAt: filling.state === "open" ? filling.closesAt.toISOString() : null,
      };
    }),
  };
}
