import type { Generated, JSONColumnType } from "kysely";
import type { Address, Hex } from "viem";
import type { Deployment } from "../../chain/contracts.ts";

export type ContractName = keyof Deployment["contracts"];

/** One row: what is indexed, and how far. */
export interface ChainCursorTable {
  singleton: Generated<boolean>;
  chainId: number;
  contracts: JSONColumnType<Deployment["contracts"]>;
  epoch: number;
  /** Of the newest block at or before `epoch`. Null until one is indexed. */
  blockHash: Hex | null;
  /** Grows with every commit, so that an indexer with an outdated view cannot write. */
  version: Generated<number>;
}

/** Recent blocks at which the cursor has stood. A reorg is undone to the newest one that is still on the chain. */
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

/** A copy of contract state. Numbers are clamped to `Number.MAX_SAFE_INTEGER`, and addresses are in lower case. */
interface EntityTable {
  /** The indexed epoch at which the row last changed. */
  changedAt: number;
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
  /** Its index in the contract's list. */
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
  chainEvents: ChainEventTable;
  chainRequests: ChainRequestTable;
  chainReplicas: ChainReplicaTable;
  chainDealRequests: ChainDealRequestTable;
}
