// The deals behind content, for those who think in deals rather than in copies.
import { sql } from "kysely";
import type { CID } from "multiformats/cid";
import { callRpc } from "../../chain/lotus.ts";
import { spellingsOf } from "../../formats/cid.ts";
import type { Database } from "../../store/database.ts";
import type { OracleContext } from "../context.ts";
import { type Deal, isOver } from "../deals/records.ts";

export interface MarketState {
  sectorStartEpoch: number;
  lastUpdatedEpoch: number;
  slashEpoch: number;
}

/** What anyone may know of a CID: nothing of who asked for it, when, or how often. */
export interface KeptContent {
  cid: string;
  size: number;
  replicas: number;
  /** Those that are on chain. */
  deals: Deal[];
}

const MAX_DEALS = 1000;
const MAX_ORDERS = 1000;

/** The latest, oldest first. */
export async function dealsOf(db: Database, orderIds: number[], onChainOnly = false): Promise<Deal[]> {
  const aggregates = db.selectFrom("orderPieces").select("aggregateId").where("orderId", "in", orderIds);
  const deals = await db
    .selectFrom("deals")
    .selectAll()
    .where("aggregateId", "in", aggregates)
    .$if(onChainOnly, (query) => query.where("state", "in", ["published", "entering", "active", "faulty"]))
    .orderBy("id", "desc")
    .limit(MAX_DEALS)
    .execute();
  return deals.reverse();
}

export async function keptContent(db: Database, cid: CID): Promise<KeptContent | undefined> {
  const orders = await db
    .selectFrom("orders")
    .select(["id", "contentRoot", "replicas"])
    .where("contentRoot", "in", spellingsOf(cid))
    .where("state", "in", ["pinned", "dealing", "stored", "degraded"])
    .orderBy("replicas", "desc")
    .limit(MAX_ORDERS)
    .execute();
  const [most] = orders;
  if (!most?.contentRoot) return undefined;
  const { size } = await db
    .selectFrom("orderPieces")
    .innerJoin("pieces", "pieces.id", "orderPieces.pieceId")
    .select(sql<number>`coalesce(sum(payload_size), 0)::bigint`.as("size"))
    .where("orderId", "=", most.id)
    .executeTakeFirstOrThrow();
  const ids = orders.map(({ id }) => id);
  return { cid: most.contentRoot, size, replicas: most.replicas, deals: await dealsOf(db, ids, true) };
}

/** Null for a deal that is not in the market, and while the chain is out of reach. */
export async function marketStateOf({ lotus }: OracleContext, deal: Deal): Promise<MarketState | null> {
  if (deal.dealId === null || isOver(deal)) return null;
  type Reply = { State: Record<"SectorStartEpoch" | "LastUpdatedEpoch" | "SlashEpoch", number> };
  const reply = await callRpc<Reply>(lotus, "Filecoin.StateMarketStorageDeal", [deal.dealId, null]).catch(() => null);
  if (!reply) return null;
  const { SectorStartEpoch, LastUpdatedEpoch, SlashEpoch } = reply.State;
  return { sectorStartEpoch: SectorStartEpoch, lastUpdatedEpoch: LastUpdatedEpoch, slashEpoch: SlashEpoch };
}
