import type { Generated } from "kysely";

export interface TagTable {
  id: Generated<number>;
  projectId: number;
  name: string;
  /** The name in lower case. The database's own idea of that depends on its locale. */
  key: string;
  description: Generated<string>;
  /** The content that is its committed directory. */
  commitId: number | null;
  /** Of the contents that went into that directory. */
  commitDigest: Uint8Array | null;
  createdAt: Generated<Date>;
}

export interface TaggingTable {
  tagId: number;
  contentId: number;
}

export interface CollectionTables {
  tags: TagTable;
  taggings: TaggingTable;
}
