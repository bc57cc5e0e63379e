import type { CID } from "multiformats/cid";

// A JavaScript Set holds at most 2^24 values, and a DAG may have more blocks than that.
const BUCKETS = 64;

/** A set of CIDs, equal only if their bytes are: the same block under CIDv0 and CIDv1 counts twice. */
export class CidSet {
  readonly #buckets: Set<string>[] = [];

  /** Adds the CID and says whether it was new. */
  add({ bytes }: CID): boolean {
    const bucket = (this.#buckets[(bytes.at(-1) ?? 0) % BUCKETS] ??= new Set());
    // One character a byte: smaller and much quicker to make than the CID's text.
    const key = String.fromCharCode.apply(null, bytes as unknown as number[]);
    return bucket.size < bucket.add(key).size;
  }
}
