import type { CID } from "multiformats/cid";
import type { Logger } from "pino";
import type { PieceCommitment } from "../../formats/piece.ts";
import type { Database } from "../database.ts";
import type { FileBackend } from "./files.ts";
import type { UnsealedFiles } from "./unsealed.ts";

export interface ContentContext {
  db: Database;
  /** Whose files this process writes and removes. */
  site: string;
  files: FileBackend;
  unsealed: UnsealedFiles;
  log: Logger;
}

/** Where a block's own bytes lie, after its prefix. */
export interface Location {
  file: string;
  offset: number;
  length: number;
}

export interface LocatedBlock {
  cid: CID;
  location: Location;
}

export interface StoredPiece extends PieceCommitment {
  id: number;
  contentRoot: CID;
}

/** A whole DAG, split into pieces. */
export interface ContentManifest {
  root: CID;
  /** Absent if the shards only restore pieces that are known. */
  shardSize?: number;
  /** The content may be offloaded again without being asked for. Otherwise its offload ends. */
  keepsOffload?: boolean;
  shards: ShardManifest[];
}

export interface ShardManifest {
  commitment: PieceCommitment;
  /** The canonical one by default. */
  header?: Uint8Array;
  blocks: ManifestEntry[];
}

export interface ManifestEntry {
  /** The block's CID, as `keyOf` gives it. */
  cidKey: string;
  /** Where its frame starts in the shard's CAR. */
  offset: number;
  length: number;
}
