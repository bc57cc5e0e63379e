import type { Generated } from "kysely";

/** One row. */
export interface DenyListTable {
  /** Grows with each change of the entries. */
  version: number;
  /** `hashes` if any entry is hashed, since only then must each CID be hashed to look it up. */
  holds: "nothing" | "cids" | "hashes";
}

export interface DenyEntryTable {
  id: Generated<number>;
  /** What it is looked up by. */
  mark: Uint8Array;
  /** A CID, or `//` and a hash. */
  entry: string;
  reason: string;
  createdAt: Generated<Date>;
}

/**
 * A block of stored content that an entry names, or that the content's root reaches only through such blocks. The row
 * outlasts the content, whose blocks may still be in a cache or with providers.
 */
export interface DeniedBlockTable {
  contentRoot: string;
  multihash: Uint8Array;
  mark: Uint8Array;
  entryId: number;
}

/** A piece whose content must be compared with the list before any of it is given out. A trigger adds each new one. */
export interface DenyBacklogTable {
  pieceId: number;
  /** Set if it was compared, but the links of a block could not be read. */
  retryAt: Date | null;
}

export interface DenyTables {
  denyList: DenyListTable;
  denyEntries: DenyEntryTable;
  deniedBlocks: DeniedBlockTable;
  denyBacklog: DenyBacklogTable;
}
