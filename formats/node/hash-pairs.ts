import { createRequire } from "node:module";
import { type HashPairs, hashPairsPortably } from "../commp/tree.ts";

let native: HashPairs | null | undefined;

/** hashtree's SIMD hashing; null on platforms that it has no binary for, and under `node --no-addons`. */
export function nativeHashPairs(): HashPairs | null {
  if (native === undefined) {
    try {
      native = (createRequire(import.meta.url)("@chainsafe/hashtree") as { hashInto: HashPairs }).hashInto;
    } catch {
      native = null;
    }
  }
  return native;
}

export function fastestHashPairs(): HashPairs {
  return nativeHashPairs() ?? hashPairsPortably;
}
