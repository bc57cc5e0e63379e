import type { CID } from "multiformats/cid";
import { HoldfastError } from "../../formats/errors.ts";
import type { Database } from "../../store/database.ts";

/** What the node must not give out. */
export interface DenyList {
  /** The multihash keys of those that are denied. */
  among(cids: CID[]): Promise<Set<string>>;
  /** Throws `denied` if the content at this root is denied, or has a denied block. */
  checkContent(root: CID): Promise<void>;
}

export function deniedBlock(cid: CID): HoldfastError {
  return new HoldfastError("denied", `${cid.toString()} is on this node's deny list.`);
}

export function openDenyList(_db: Database): DenyList {
  return { among: () => Promise.resolve(new Set()), checkContent: () => Promise.resolve() };
}
