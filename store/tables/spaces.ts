import type { Generated, JSONColumnType } from "kysely";

/** Someone who signed up by email. */
export interface AccountTable {
  /** The address in lower case, so that no other spelling gets a second quota. */
  mailbox: string;
  projectId: number;
  createdAt: Generated<Date>;
}

export interface SpaceTable {
  id: Generated<number>;
  did: string;
  projectId: number;
  name: string;
  /** The `did:mailto` that registered it, unless the operator did. */
  account: string | null;
  terms: JSONColumnType<object>;
  /** The archive of the space's delegation to the node, if the node made the space. */
  authority: Uint8Array | null;
  createdAt: Generated<Date>;
}

/** Bytes that a space has received. They are loose in a file until an upload takes them as a shard. */
export interface SpaceBlobTable {
  id: Generated<number>;
  spaceId: number;
  /** SHA-256. */
  digest: Uint8Array;
  size: number;
  /** The CommP of the bytes. */
  pieceRoot: Uint8Array;
  /** The invocation that added it, or that is about to remove it. */
  cause: string;
  file: string | null;
  /** When the file goes. */
  expiresAt: Date | null;
  createdAt: Generated<Date>;
}

/** It has the ID of its content, and goes with that. */
export interface SpaceUploadTable {
  id: number;
  spaceId: number;
  /** As the client spelt it. */
  root: string;
  /** The DID that signed `upload/add`. */
  agent: string;
  createdAt: Date;
  updatedAt: Generated<Date>;
}

/** Its piece is the order's at the same position. */
export interface SpaceShardTable {
  uploadId: number;
  position: number;
  spaceId: number;
  digest: Uint8Array;
}

/** A trigger writes a row for each blob that comes or goes. */
export interface SpaceUsageTable {
  id: Generated<number>;
  spaceId: number;
  cause: string;
  delta: number;
  at: Generated<Date>;
}

/** Kept for its audience to claim. */
export interface DelegationTable {
  cid: string;
  spaceId: number;
  audience: string;
  archive: Uint8Array;
  expiresAt: Date | null;
  createdAt: Generated<Date>;
}

export interface RevocationTable {
  /** The SHA-256 of what the delegation's issuer signed. */
  fingerprint: Uint8Array;
  /** It holds only in chains of which this DID is a part. */
  revoker: string;
  createdAt: Generated<Date>;
}

/** An agent's wish to act for an account. */
export interface LoginTable {
  /** The SHA-256 of the token in the link. */
  hash: Uint8Array;
  /** The CID of the invocation that asked. */
  request: string;
  agent: string;
  account: string;
  mailbox: string;
  abilities: string[];
  /** Of the link. */
  expiresAt: Date;
  confirmedAt: Date | null;
}

/** What a task waits for. Digests are in hexadecimal. */
export type Awaited =
  | { kind: "put"; space: string; digest: string }
  | { kind: "accept"; space: string; digest: string; size: number; cause: string }
  | { kind: "deal"; piece: string };

export interface ReceiptTable {
  task: string;
  /** A CAR with the receipt. Null while the task waits. */
  message: Uint8Array | null;
  awaited: JSONColumnType<Awaited | null, string | null, string>;
  createdAt: Generated<Date>;
}

export interface SpaceTables {
  accounts: AccountTable;
  spaces: SpaceTable;
  spaceBlobs: SpaceBlobTable;
  spaceUploads: SpaceUploadTable;
  spaceShards: SpaceShardTable;
  spaceUsage: SpaceUsageTable;
  delegations: DelegationTable;
  revocations: RevocationTable;
  logins: LoginTable;
  receipts: ReceiptTable;
}
