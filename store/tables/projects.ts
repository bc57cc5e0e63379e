import type { Generated, JSONColumnType } from "kysely";

export interface ProjectTable {
  id: Generated<number>;
  name: string;
  /** In bytes. Null is no limit. */
  quota: number | null;
  /** The sizes of its contents, each CID once. */
  usedBytes: Generated<number>;
  lastContentAt: Date | null;
  createdAt: Generated<Date>;
}

export interface KeyTable {
  id: Generated<number>;
  projectId: number;
  /** The SHA-256 of its token, which is too random to need a slow hash. */
  hash: Uint8Array;
  label: string;
  access: "read" | "write" | "both";
  expiresAt: Date;
  revokedAt: Date | null;
  maxUses: number | null;
  /** The requests that it has been let through for. */
  uses: Generated<number>;
  maxBytes: number | null;
  /** Of all the content that it has added, removed since or not. */
  bytes: Generated<number>;
  lastUsedAt: Date | null;
  createdAt: Generated<Date>;
}

/** A project's hold on some content. Its order, which has the same ID, carries the state and outlives it. */
export interface OwnedContentTable {
  id: number;
  projectId: number;
  /** Null for the operator's token. */
  keyId: number | null;
  /** Null until its URL is fetched. */
  cid: string | null;
  name: Generated<string>;
  /** The bytes of its CAR shards. Null until it is pinned. */
  size: number | null;
  /** What shards that are kept as sent take beyond that. It counts even if the project has the CID already. */
  surplus: Generated<number>;
  meta: JSONColumnType<Record<string, string>, string | undefined>;
  origins: Generated<string[]>;
  /** Kept only until it is fetched, since it may hold a secret. */
  url: string | null;
  /** Content whose place this took, and whose blocks it may need until it is pinned. */
  replacedCid: string | null;
  /** In whole milliseconds, unique in its project and never changed, since clients page by it. */
  createdAt: Date;
}

export interface ProjectTables {
  projects: ProjectTable;
  keys: KeyTable;
  contents: OwnedContentTable;
}
