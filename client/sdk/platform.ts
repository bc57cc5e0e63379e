import { createPortableHasher, type PieceHasher } from "../../formats/commp/hasher.ts";
import type { Sha256 } from "../../formats/unixfs/nodes.ts";

/** All that differs between the SDK's two entries. */
export interface Platform {
  createHasher: () => PieceHasher;
  sha256?: Sha256;
  /** Whether `fetch` can send a body while it is being made. */
  streamsRequests: boolean;
}

export const ANYWHERE: Platform = { createHasher: () => createPortableHasher(), streamsRequests: false };
