import type { Generated } from "kysely";

/** A CAR file of blocks. The row comes before the file and goes after it, so no file is ever unaccounted for. */
export interface BlockFileTable {
  id: Generated<number>;
  name: string;
  state: "writing" | "sealed" | "discarded";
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
  /** The CID that the piece's CAR header names. */
  contentRoot: string;
  /** One of its blocks was lost, and the content has not been pinned whole since. */
  damaged: Generated<boolean>;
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

/** The pieces that content is split into at one shard size. */
export interface ShardTable {
  contentRoot: string;
  shardSize: number;
  position: number;
  pieceId: number;
}

export interface ContentTables {
  blockFiles: BlockFileTable;
  blocks: BlockTable;
  pieces: PieceTable;
  pieceBlocks: PieceBlockTable;
  shards: ShardTable;
}
