// What a project is told about its buckets.
import type { SelectQueryBuilder } from "kysely";
import { actorName } from "../../chain/networks.ts";
import type { BucketRecord, FillingStatus, PlacedShard } from "../../client/bucket-schemas.ts";
import type { Page } from "../../client/content-schemas.ts";
import { describePiece } from "../../client/pieces.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { Database } from "../../store/database.ts";
import { type Paging, readPage } from "../../store/paging.ts";
import type { Tables } from "../../store/tables/index.ts";
import { describeAggregate } from "../aggregate/bytes.ts";
import { type Aggregate, withoutOthersContent } from "../aggregate/records.ts";
import type { OracleContext } from "../context.ts";
import { describeDeals } from "../deals/describe.ts";
import { boundsOf, type Bucket, inBucket } from "./records.ts";

/** A bucket as one project sees it. */
export interface View {
  bucket: Bucket;
  projectId: number;
  /** The operator also sees the global bucket's fillings in which the project has nothing. */
  seesAll: boolean;
}

const FIRST_CONTENTS: Paging = { limit: 20, offset: 0 };

export function describeBucket({ settings, chainId }: OracleContext, bucket: Bucket): BucketRecord {
  const { name, provider, createdAt } = bucket;
  return {
    name,
    ...boundsOf(bucket, settings),
    provider: provider === null ? null : actorName(provider, chainId),
    createdAt: createdAt?.toISOString() ?? null,
  };
}

export async function listFillings(context: OracleContext, view: View, paging: Paging): Promise<Page<FillingStatus>> {
  const page = await readPage(fillingsOf(context.db, view).orderBy("id", "desc"), paging, (filling) => filling);
  const items: FillingStatus[] = [];
  for (const filling of page.items) items.push(await describeFilling(context, view, filling, FIRST_CONTENTS));
  return { ...page, items };
}

/** The page is of its contents. */
export async function showFilling(
  context: OracleContext,
  view: View,
  id: number,
  paging: Paging,
): Promise<FillingStatus> {
  const filling = await fillingsOf(context.db, view).where("id", "=", id).executeTakeFirst();
  if (!filling) throw new HoldfastError("not-found", `The bucket has no filling ${id}.`);
  return describeFilling(context, view, filling, paging);
}

function fillingsOf(
  db: Database,
  { bucket, projectId, seesAll }: View,
): SelectQueryBuilder<Tables, "aggregates", Aggregate> {
  const all = db.selectFrom("aggregates").selectAll().where(inBucket(bucket.id));
  if (bucket.id !== null || seesAll) return all;
  const withOwnContent = db
    .selectFrom("contents")
    .innerJoin("orderPieces", "orderPieces.orderId", "contents.id")
    .select("aggregateId")
    .where("projectId", "=", projectId);
  return all.where("id", "in", withOwnContent);
}

async function describeFilling(
  context: OracleContext,
  view: View,
  filling: Aggregate,
  paging: Paging,
): Promise<FillingStatus> {
  const { id, state, root, size, namedProvider, countries, term, usedSize, pieceCount } = filling;
  const piece = root && size ? describeAggregate(context, { root, size }) : null;
  const { replicas, failedDeals } = await describeDeals(context, new Map(piece ? [[id, piece]] : []));
  const tell = (text: string): string => (view.bucket.id === null && !view.seesAll ? withoutOthersContent(text) : text);
  return {
    ...{ id, state, countries, term, usedSize, pieceCount, piece, replicas },
    reason: filling.reason && tell(filling.reason),
    warning: filling.passedOver,
    provider: namedProvider === null ? null : actorName(namedProvider, context.chainId),
    target: filling.replicas,
    closesAt: state === "open" ? filling.closesAt.toISOString() : null,
    closedAt: filling.closedAt?.toISOString() ?? null,
    failedDeals: failedDeals.map((deal) => ({ ...deal, reason: tell(deal.reason) })),
    contents: await shardsIn(context.db, view.projectId, id, paging),
  };
}

function shardsIn(db: Database, projectId: number, aggregateId: number, paging: Paging): Promise<Page<PlacedShard>> {
  const shards = db
    .selectFrom("orderPieces")
    .innerJoin("contents", "contents.id", "orderPieces.orderId")
    .innerJoin("pieces", "pieces.id", "orderPieces.pieceId")
    .innerJoin("aggregatePieces", (join) =>
      join.on("aggregatePieces.aggregateId", "=", aggregateId).onRef("aggregatePieces.pieceId", "=", "pieces.id"),
    )
    .select(["contents.id", "contents.cid", "contents.name", "orderPieces.position as shard"])
    .select(["pieces.root", "pieces.size", "pieces.payloadSize", "paddedOffset as offset", "proof"])
    .where("orderPieces.aggregateId", "=", aggregateId)
    .where("contents.projectId", "=", projectId)
    .orderBy("contents.id")
    .orderBy("orderPieces.position")
    .$narrowType<{ cid: string }>();
  return readPage(shards, paging, ({ root, size, ...shard }) => ({
    ...shard,
    ...describePiece({ root, size, payloadSize: shard.payloadSize }),
  }));
}
