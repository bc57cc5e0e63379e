import type { Generated, JSONColumnType } from "kysely";

/** `finishing` has all its bytes, and no content yet. */
export type UploadState = "open" | "finishing" | "finished" | "failed";

/** A resumable upload. */
export interface UploadTable {
  /** Random, and the name of its folder. */
  id: string;
  projectId: number;
  /** The key that its content counts against. Null for the operator's token. */
  keyId: number | null;
  name: string;
  terms: JSONColumnType<object>;
  car: boolean;
  /** A CID or `last-block`, where the CAR's header does not tell. */
  root: string | null;
  /** The Upload-Metadata header, which tus gives back as it came. */
  metadata: string;
  /** By which a client that keeps no state finds the upload again. */
  fingerprint: string | null;
  length: number;
  /** The bytes that are in its parts. */
  received: Generated<number>;
  parts: Generated<number>;
  state: Generated<UploadState>;
  reason: string | null;
  contentId: number | null;
  expiresAt: Date;
  createdAt: Generated<Date>;
}

/** A run of an upload's bytes, in a file that was synced before this row was made and is never written again. */
export interface UploadPartTable {
  uploadId: string;
  start: number;
  length: number;
  file: string;
}

/** A pre-signed URL. */
export interface UploadUrlTable {
  id: Generated<number>;
  /** The SHA-256 of its token. */
  hash: Uint8Array;
  projectId: number;
  keyId: number | null;
  /** Null leaves the name to the sender. */
  name: string | null;
  terms: JSONColumnType<object>;
  /** Of the file. */
  maxSize: number | null;
  expiresAt: Date;
  /** Set while one attempt keeps its blocks, so that no other does. It lapses if that attempt's process dies. */
  claimedUntil: Date | null;
  usedAt: Date | null;
}

export interface UploadTables {
  uploads: UploadTable;
  uploadParts: UploadPartTable;
  uploadUrls: UploadUrlTable;
}
