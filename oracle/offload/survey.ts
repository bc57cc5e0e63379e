// What the node's tables say of some content: its pieces, and the deals that hold each.
import { sql } from "kysely";
import { CID } from "multiformats/cid";
import { spellingsOf } from "../../formats/cid.ts";
import type { StoredPiece } from "../../store/content/store.ts";
import type { Database } from "../../store/database.ts";
import type { Deal } from "../deals/records.ts";
import type { Source } from "../retrieve/shard.ts";

/** A deal that is a replica, and where the piece lies in it. */
export interface Copy extends Source {
  deal: Deal;
}

export interface Shard extends StoredPiece {
  offloaded: boolean;
  copies: Copy[];
}

export interface Survey {
  root: CID;
  /** Under either version of the CID. */
  pieces: Shard[];
  /** Each is the whole content, as it was split for one shard size and CID version. Those with most copies come first. */
  layouts: Shard[][];
}

/** In the order given. Content that the node does not know has no pieces. */
export async function surveyContents(db: Database, roots: CID[]): Promise<Survey[]> {
  const rows = await db
    .selectFrom("pieces")
    .leftJoin("shards", "shards.pieceId", "pieces.id")
    .select(["id", "root", "size", "payloadSize", "pieces.contentRoot", "offloaded", "shardSize"])
    .where(sql<boolean>`pieces.content_root = any(${roots.flatMap(spellingsOf)}::text[])`)
    .where("disposal", "is", null)
    .orderBy("position")
    .execute();
  const copies = await copiesOf(db, [...new Set(rows.map(({ id }) => id))]);
  const byRoot = Map.groupBy(rows, ({ contentRoot }) => contentRoot);

  function toShard({ id, root, size, payloadSize, contentRoot, offloaded }: (typeof rows)[number]): Shard {
    const piece = { id, root: Uint8Array.from(root), size, payloadSize, contentRoot: CID.parse(contentRoot) };
    return { ...piece, offloaded, copies: copies.get(id) ?? [] };
  }

  return roots.map((root) => {
    const own = spellingsOf(root).flatMap((spelling) => byRoot.get(spelling) ?? []);
    const pieces = [...new Map(own.map((row) => [row.id, toShard(row)])).values()];
    const listed = own.filter(({ shardSize }) => shardSize !== null);
    const splits = Map.groupBy(listed, ({ contentRoot, shardSize }) => `${contentRoot} ${shardSize}`);
    const layouts = [...splits.values()].map((split) => split.map(toShard));
    // Some shards of removed content can outlast the others, for the sake of their aggregates.
    if (layouts.length === 0 && pieces.length > 0) layouts.push(pieces);
    return { root, pieces, layouts: layouts.sort((a, b) => fewestCopies(b) - fewestCopies(a)) };
  });
}

export async function surveyContent(db: Database, root: CID): Promise<Survey> {
  return (await surveyContents(db, [root]))[0] ?? { root, pieces: [], layouts: [] };
}

function fewestCopies(layout: Shard[]): number {
  return Math.min(...layout.map(({ copies }) => copies.length));
}

async function copiesOf(db: Database, pieceIds: number[]): Promise<Map<number, Copy[]>> {
  const rows = await db
    .selectFrom("aggregatePieces")
    .innerJoin("aggregates", "aggregates.id", "aggregatePieces.aggregateId")
    .innerJoin("deals", "deals.aggregateId", "aggregates.id")
    .selectAll("deals")
    .select(["pieceId", "root", "size", "paddedOffset as offset"])
    .where(sql<boolean>`piece_id = any(${pieceIds}::bigint[])`)
    .where("deals.state", "in", ["active", "faulty"])
    .orderBy("provider")
    .$narrowType<{ root: Uint8Array; size: number; offset: number }>()
    .execute();
  const copies = rows.map(({ pieceId, root, size, offset, ...deal }) => {
    return { pieceId, provider: deal.provider, aggregate: { root, size }, offset, deal };
  });
  return Map.groupBy(copies, ({ pieceId }) => pieceId);
}
