import type { Generated } from "kysely";

/** A CAR of blocks, or a `.part` of an unfinished upload. The row comes before the file and goes after it, so none is unaccounted for. */
export interface BlockFileTable {
  id: Generated<number>;
  name: string;
  state: "writing" | "sealed" | "discarded";
  /** Whose store it is in. */
  site: Generated<string>;
  /** While it is written: the data directory of the process that does so, and when that last showed itself alive. */
  writer: string | null;
  renewedAt: Date | null;
  /** How many of its blocks have left the index since it was last measured. */
  lostBlocks: Generated<number>;
  /** When a block in it last failed its hash. */
  spoiltAt: Date | null;
  /** Some of those blocks were offloaded. */
  shed: Generated<boolean>;
}

/** Where a block's bytes rest. CIDs that differ only in version or codec share a row. */
export interface BlockTable {
  multihash: Uint8Array;
  fileId: number;
  fileOffset: number;
  length: number;
}

export interface PieceTable {
  id: Generated<number>;
  /** The 32 bytes of CommP. */
  root: Uint8Array;
  /** Padded. */
  size: number;
  payloadSize: number;
  /** The content that it is a shard of. */
  contentRoot: string;
  /** Its CAR header, unless that is the canonical one, which names the content's root. */
  header: Uint8Array | null;
  /** One of its blocks was lost, or it was dropped, and the content has not been pinned whole since. */
  damaged: Generated<boolean>;
  /** When it last lost a block. */
  damagedAt: Date | null;
  /** When the collector first saw that nothing needs it. */
  unneededSince: Date | null;
  /** Null unless it is dropped. Its manifest and blocks then go in batches. */
  disposal: "begun" | "done" | null;
  /** Providers have it in the node's place. Its manifest stays, but keeps no block on the disk. */
  offloaded: Generated<boolean>;
  /** The payload offset from which an offloaded piece's blocks have yet to be deleted. */
  shedFrom: number | null;
  createdAt: Generated<Date>;
}

/** A piece's manifest: the sections of its CAR, after the header. */
export interface PieceBlockTable {
  pieceId: number;
  /** Where the section starts. */
  payloadOffset: number;
  cid: Uint8Array;
  multihash: Uint8Array;
  /** Of the block alone. */
  length: number;
}

/** The pieces that content is split into at one shard size: all of them, or none. */
export interface ShardTable {
  contentRoot: string;
  /** Negative for shards as a client made them; see `layoutKeyOf`. */
  shardSize: number;
  position: number;
  pieceId: number;
}

/** Content that is offloaded, or that somebody has wished on or off the node. */
export interface OffloadTable {
  id: Generated<number>;
  /** Version 1. */
  cid: string;
  /** As its pieces may name it. */
  spellings: string[];
  /** Whether it is to leave again whenever it has had to come back, or to stay whatever the policy says. */
  wish: "offload" | "keep" | null;
  /** What its own task is doing. */
  work: "offloading" | "reloading" | null;
  fetchedBytes: Generated<number>;
  /** Why the last attempt failed, and how many have in a row. */
  reason: string | null;
  failures: Generated<number>;
  /** After a failure, the node does not try to offload it of its own accord before this. */
  retryAt: Generated<Date>;
}

/** One row: all that garbage collection has ever freed. */
export interface GarbageTotalTable {
  contents: number;
  pieces: number;
  blocks: number;
  files: number;
  bytes: number;
}

/** Which store has a site's files. The store's marker says the same. */
export interface ContentStoreTable {
  site: string;
  lineage: Generated<string>;
  /** Null until a store is marked. */
  storeId: string | null;
  /** The data directory that has the store as its own folder, if one does. */
  home: string | null;
}

export interface ContentTables {
  contentStores: ContentStoreTable;
  garbageTotals: GarbageTotalTable;
  blockFiles: BlockFileTable;
  blocks: BlockTable;
  pieces: PieceTable;
  pieceBlocks: PieceBlockTable;
  shards: ShardTable;
  offloads: OffloadTable;
}
