import type { CID } from "multiformats/cid";
import { parseCid } from "./cid.ts";

/** Content as people name it: by its ID, or by a CID, which several of a project's contents may have. */
export type ContentRef = number | CID;

export function parseContentRef(text: string): ContentRef {
  return /^\d{1,15}$/.test(text.trim()) ? Number(text) : parseCid(text);
}
