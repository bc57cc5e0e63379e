import type { Generated } from "kysely";

/** One row, from when the node first advertises. */
export interface AdvertisingTable {
  /** While it is, triggers fill the backlog. */
  isOn: boolean;
  /** Whose key signs the chain. */
  peerId: string;
  /** What content is to be advertised with. */
  metadata: Uint8Array;
}

/** The chain, which only grows. */
export interface AdvertisementTable {
  /** From 1, with no gap. */
  position: number;
  cid: Uint8Array;
  bytes: Uint8Array;
}

/** A piece that the chain lists and has not removed. The row may outlast the piece's own. */
export interface AdvertisedPieceTable {
  root: Uint8Array;
  size: number;
  contentRoot: string;
  metadata: Uint8Array;
}

/** How to make an entry chunk again from its piece's manifest. */
export interface EntryChunkTable {
  root: Uint8Array;
  size: number;
  /** The payload offset of its last block. */
  lastOffset: number;
  cid: Uint8Array;
  next: Uint8Array | null;
}

/** Content for which the chain may be out of date. It is entered anew for each change, so that none is missed. */
export interface AdvertisingBacklogTable {
  id: Generated<number>;
  contentRoot: string;
}

export interface AdvertisementTables {
  advertising: AdvertisingTable;
  advertisements: AdvertisementTable;
  advertisedPieces: AdvertisedPieceTable;
  entryChunks: EntryChunkTable;
  advertisingBacklog: AdvertisingBacklogTable;
}
