import type { Generated } from "kysely";

/** A name stays its project's for good, so that no link that was shared can come to lead to a stranger's content. */
export interface NameTable {
  name: string;
  projectId: number;
  /** The present one. */
  version: number;
}

export interface NameVersionTable {
  name: string;
  version: number;
  /** Null once it is cleared. */
  cid: string | null;
  movedAt: Generated<Date>;
}

export interface NameTables {
  names: NameTable;
  nameVersions: NameVersionTable;
}
