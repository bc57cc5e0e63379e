import type { Generated, JSONColumnType } from "kysely";
import type { Address, Hex } from "viem";
import type { Deployment } from "../../chain/contracts.ts";

export type ContractName = keyof Deployment["contracts"];
export type EntityKind = "replicas" | "dealRequests" | "requests" | "claims" | "bounties" | "jobs";

/** One row: what is indexed, and how far. */
export interface ChainCursorTable {
  singleton: Generated<boolean>;
  chainId: number;
  contracts: JSONColumnType<Deployment["contracts"]>;
  /** The entity tables reflect the chain at this epoch. */
  epoch: number;
  /** The contracts' counters when last read. Every entity up to them has a row or is dirty. */
  counts: JSONColumnType<Record<EntityKind, number>>;
  /** Grows with every commit, so that an indexer with an outdated view cannot write. */
  version: Generated<number>;
  /** For the nodes that do not index: the latest epoch as of the last commit, and why the last poll failed. */
  headEpoch: Generated<number>;
  problem: string | null;
}

/** Recent blocks up to which events were read. A reorg is undone to the newest one that is still on the chain. */
export interface ChainBlockTable {
  epoch: number;
  hash: Hex;
}

/** Epochs, both ends included, whose events the node could no longer give. */
export interface ChainGapTable {
  fromEpoch: number;
  toEpoch: number;
  reason: string;
}

/** An entity that must be read from its contract again. */
export interface ChainDirtyTable {
  kind: EntityKind;
  /** Its place in the contract's list, from one. Except for deal requests, that is the ID. */
  position: number;
}

export interface ChainEventTable {
  epoch: number;
  /** Counts our contracts' events in the block from zero, in the order they were emitted. */
  position: number;
  blockHash: Hex;
  transactionHash: Hex;
  transactionIndex: number;
  /** As the node gave it: neither unique in a block nor free of gaps. */
  logIndex: number;
  contract: ContractName;
  name: string;
  /** Integers are decimal strings; bytes and addresses are lower-case hex. */
  args: JSONColumnType<Record<string, unknown>>;
}

/**
 * Each addition to the events and each removal, in the order of their commits, since one indexer writes at a time.
 * Triggers fill it. A row is a removal, or a run of one block's events with the `id` and `position` of its last.
 */
export interface EventFeedTable {
  id: Generated<number>;
  epoch: number;
  /** Null for a removal, which took the events from `epoch` to `retractedTo`. */
  position: number | null;
  retractedTo: number | null;
  /** The run takes up as many IDs. */
  length: Generated<number>;
}

/** A copy of contract state. Numbers are clamped to `Number.MAX_SAFE_INTEGER`, and addresses are in lower case. */
export interface EntityTable {
  /** The block at which the row was last read. A reorg below it makes the row dirty. */
  readAt: number;
}

export interface RequestHolding {
  /** Zero while there is none. */
  replicaId: number;
  offset: number;
  since: number;
}

export interface RequestSlot {
  /** Zero until every shard has a replica. */
  start: number;
  end: number;
  paidEpochs: number;
  holdings: RequestHolding[];
}

export interface ChainRequestTable extends EntityTable {
  id: number;
  requester: Address;
  oracle: Address;
  phase: "open" | "accepted" | "cancelled";
  /** An epoch. */
  createdAt: number;
  balance: string;
  cid: Buffer;
  pieces: JSONColumnType<{ root: Hex; size: number }[]>;
  shardSize: number;
  replicas: number;
  duration: number;
  rate: string;
  deadline: number;
  repairThreshold: number;
  renewThreshold: number;
  /** NUL and invalid UTF-8 are replaced by U+FFFD. */
  origins: JSONColumnType<string[]>;
  slots: JSONColumnType<RequestSlot[]>;
}

export interface ChainReplicaTable extends EntityTable {
  id: number;
  root: Buffer;
  size: number;
  provider: number;
  sector: number;
  endEpoch: number;
  /** Zero if there is no market deal. */
  dealId: number;
  state: "active" | "faulty" | "ended";
  checkedAt: number;
  provenEpochs: number;
}

export interface DealSlot {
  dealId: number;
  provider: number;
  status: "published" | "activated" | "terminated";
}

export interface ChainDealRequestTable extends EntityTable {
  id: Hex;
  /** Its place in the contract's list, from one. */
  position: number;
  funder: Address;
  replicas: number;
  /** Empty if any provider may take a slot. */
  providers: JSONColumnType<number[]>;
  closed: boolean;
  slots: JSONColumnType<DealSlot[]>;
}

export interface ChainTables {
  chainCursor: ChainCursorTable;
  chainBlocks: ChainBlockTable;
  chainGaps: ChainGapTable;
  chainDirty: ChainDirtyTable;
  chainEvents: ChainEventTable;
  eventFeed: EventFeedTable;
  chainRequests: ChainRequestTable;
  chainReplicas: ChainReplicaTable;
  chainDealRequests: ChainDealRequestTable;
}
