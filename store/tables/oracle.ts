import type { Generated, JSONColumnType } from "kysely";
import type { Address } from "viem";
import type { JsonProof } from "../../chain/contracts.ts";
import type { DealTable } from "./deals.ts";

/** The content states, and `ended` for an order whose term is over. */
export type OrderState = "queued" | "pinning" | "pinned" | "dealing" | "stored" | "degraded" | "ended" | "failed";

/** One wish to keep some content: an upload, or a request on chain. Both go through the same stages. */
export interface OrderTable {
  id: Generated<number>;
  source: "upload" | "chain";
  /** As asked for: a content root or a piece CID. Empty if the request's bytes are no CID. */
  cid: string;
  /** Known once the order is pinned, unless it asks for one piece out of several. */
  contentRoot: string | null;
  /** Null for an upload, and for a request that a reorg removed. */
  requestId: number | null;
  /** Tells this request from another that gets its ID in a reorg. */
  requestDigest: string | null;
  requester: Address | null;
  state: OrderState;
  reason: string | null;
  /** Zero keeps an upload on the node alone. */
  replicas: number;
  duration: number;
  shardSize: number;
  /** Null is the global bucket. */
  bucketId: number | null;
  /** If there are any, only providers in these get its deals. Sorted. */
  countries: Generated<string[]>;
  /** The last epoch at which a copy may start. */
  deadline: number;
  /** In epochs. Zero leaves it to the oracle's settings. */
  repairThreshold: Generated<number>;
  renewThreshold: Generated<number>;
  /** That its term is near its end. */
  warning: string | null;
  pinBy: Date | null;
  /** What the order takes of the free tier, and the epoch until which it does. */
  freeBytes: Generated<number>;
  freeUntil: number | null;
  /** The latest outbox call made for it: its acceptance, and later the collection of its pay. */
  callKey: string | null;
  /** The copies that are worth a new deal, which holds before the epoch `wantedUntil`. */
  wanted: Generated<number>;
  wantedUntil: Generated<number>;
  /** How long such a deal must last. Null while some copy has its whole term ahead. */
  neededUntil: number | null;
  /** The end of the latest copy's term. */
  endsAt: number | null;
  /** The epoch at which its request was last settled. */
  collectedAt: number | null;
  copies: Generated<number>;
  /** The epoch of an upload's first whole copy, from which its term runs. */
  storedAt: number | null;
  /** When it first had all its copies. */
  storedSince: Date | null;
  createdAt: Generated<Date>;
}

export interface OrderPieceTable {
  orderId: number;
  position: number;
  pieceId: number;
  aggregateId: number | null;
}

/** A filling of a bucket while it is `open` or `full`; an FRC-0058 aggregate with a root once it is `closed`. */
export interface AggregateTable {
  id: Generated<number>;
  state: "open" | "full" | "closed";
  /** Why it has fewer deals than it should. */
  reason: string | null;
  /** With the next three, the kind of order that this filling collects. Null is the global bucket. */
  bucketId: number | null;
  countries: Generated<string[]>;
  replicas: number;
  /** The length of the deals that they need. */
  term: number;
  /** Where most of each piece's bytes were when it joined. */
  site: Generated<string>;
  /** The one that its bucket named when it closed, and why that one got no deal when it last could have. */
  namedProvider: number | null;
  passedOver: string | null;
  /** The sum of its pieces' padded sizes. */
  usedSize: Generated<number>;
  pieceCount: Generated<number>;
  closesAt: Date;
  closedAt: Date | null;
  root: Uint8Array | null;
  size: number | null;
  /** The root of the content whose shard its bytes begin with. */
  label: string | null;
  /** Its first deals last at least until this epoch. */
  coveredUntil: number | null;
  /** When a node with the role `commp` read its bytes for another, which has yet to take the answer; and what it found. */
  checkedAt: Date | null;
  damage: string | null;
  createdAt: Generated<Date>;
}

export interface AggregatePieceTable {
  aggregateId: number;
  pieceId: number;
  paddedOffset: number | null;
  proof: JSONColumnType<JsonProof | null, string | null, string>;
}

/** A storage provider, as last sampled. Its ping is that of the site nearest to it. */
export interface ProviderTable {
  id: number;
  owner: number | null;
  pingMs: number | null;
  /** AttoFIL per GiB per epoch. */
  price: string | null;
  minPieceSize: number | null;
  maxPieceSize: number | null;
  /** Why it gave no ping or ask. */
  problem: string | null;
  sampledAt: Date | null;
  /** The operator's label, in ISO 3166-1 alpha-2. */
  country: string | null;
}

/** The reports that a deal holds one shard of an order. The contract passes over a claim that finds no vacancy. */
export interface ClaimTable {
  dealRow: number;
  orderId: number;
  position: number;
  /** The report under way. */
  callKey: string | null;
  attempts: number;
  /** The first epoch for another. */
  notBefore: Generated<number>;
}

export interface OracleTables {
  orders: OrderTable;
  orderPieces: OrderPieceTable;
  aggregates: AggregateTable;
  aggregatePieces: AggregatePieceTable;
  providers: ProviderTable;
  deals: DealTable;
  claims: ClaimTable;
}
