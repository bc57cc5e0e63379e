// The blocks of one request.
import { LRUCache } from "lru-cache";
import type { CID } from "multiformats/cid";
import { MAX_BLOCK_SIZE } from "../../formats/dag/block.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { GetBlock } from "../../formats/unixfs/load.ts";
import type { Reach, Retrieval } from "../../oracle/retrieve/retrieval.ts";

export interface BlockSource {
  /** For the body. */
  get: GetBlock;
  /** For what is read before the body, which may need the block again. */
  keep: GetBlock;
  /** Fails rather than ask a provider. */
  peek: GetBlock;
}

export function blockSource(retrieval: Retrieval, signal: AbortSignal, isOnlyIfCached: boolean): BlockSource {
  const kept = new LRUCache<string, Uint8Array>({
    maxSize: MAX_BLOCK_SIZE,
    sizeCalculation: ({ length }) => length + 1,
  });
  const keyOf = ({ multihash }: CID): string => Buffer.from(multihash.bytes).toString("latin1");

  async function read(cid: CID, reach: Reach): Promise<Uint8Array> {
    try {
      return kept.get(keyOf(cid)) ?? (await retrieval.get(cid, { signal, reach }));
    } catch (error) {
      const isAway = reach === "node" && error instanceof HoldfastError && error.code === "not-found";
      throw isAway ? new HoldfastError("not-cached", error.message) : error;
    }
  }

  const get: GetBlock = (cid) => read(cid, isOnlyIfCached ? "node" : "network");
  return {
    get,
    peek: (cid) => read(cid, "node"),
    async keep(cid) {
      const bytes = await get(cid);
      kept.set(keyOf(cid), bytes);
      return bytes;
    },
  };
}
