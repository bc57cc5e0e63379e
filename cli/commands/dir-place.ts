import { parseContentRef } from "../../formats/content-ref.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";

export interface Place {
  root: string;
  /** Empty for the root itself. */
  path: string;
}

/** Reads `ROOT/path`, also after `ipfs://` or `/ipfs/`. */
export function parsePlace(text: string): Place {
  const [root = "", ...steps] = text.replace(/^(?:ipfs:\/\/|\/ipfs\/)/i, "").split("/");
  return { root: parseRef(root), path: steps.join("/") };
}

/** A content ID or a CID, in a form that can stand in a URL. */
export function parseRef(text: string, refusal = "is neither a content ID nor a CID"): string {
  try {
    return parseContentRef(text).toString();
  } catch (cause) {
    throw new HoldfastError("invalid-argument", `${quote(text)} ${refusal}.`, { cause });
  }
}
