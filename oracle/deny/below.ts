// Finds what is below the denied blocks of a DAG, and in no other part of it.
import type { CID } from "multiformats/cid";
import * as raw from "multiformats/codecs/raw";
import { blockLinks, inlineBlock } from "../../formats/dag/block.ts";
import { CidSet } from "../../formats/dag/cid-set.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { hashKey, inBatches } from "../../store/content/keys.ts";

/** A block of the node's own content, denied or not. Undefined, or a HoldfastError, if it cannot be had now. */
export type BlockReader = (cid: CID) => Promise<Uint8Array | undefined>;

export interface Denied {
  cid: CID;
  entryId: number;
}

/** By multihash key. */
export type DeniedBlocks = Map<string, Denied>;

const BLOCKS_AT_ONCE = 16;

/** If a block cannot be read, the answer is not whole: it may lack blocks, or have some that are shared. */
export async function findBelow(
  root: CID,
  named: Denied[],
  read: BlockReader,
): Promise<{ below: DeniedBlocks; isWhole: boolean }> {
  const namedKeys = new Set(named.map(({ cid }) => hashKey(cid)));
  const below: DeniedBlocks = new Map();
  const seen = new CidSet();
  let isWhole = true;
  for (const { cid: top, entryId } of named) {
    const isRead = await walk(top, read, (cid) => {
      if (!namedKeys.has(hashKey(cid)) && !inlineBlock(cid)) below.set(hashKey(cid), { cid, entryId });
      return seen.add(cid);
    });
    isWhole &&= isRead;
  }

  const reached = new CidSet();
  const isSpared = await walk(root, read, (cid) => {
    below.delete(hashKey(cid));
    return below.size > 0 && !namedKeys.has(hashKey(cid)) && reached.add(cid);
  });
  return { below, isWhole: isWhole && isSpared };
}

/** A level at a time, going below the blocks for which `enter` is true. It stops, with false, at one it cannot read. */
async function walk(top: CID, read: BlockReader, enter: (cid: CID) => boolean): Promise<boolean> {
  const isToRead = (cid: CID): boolean => enter(cid) && cid.code !== raw.code;
  for (let level = [top].filter(isToRead); level.length > 0;) {
    const next: CID[][] = [];
    for (const batch of inBatches(level, BLOCKS_AT_ONCE)) {
      for (const links of await Promise.all(batch.map((cid) => linksOf(cid, read)))) {
        if (!links) return false;
        next.push(links.filter(isToRead));
      }
    }
    level = next.flat();
  }
  return true;
}

async function linksOf(cid: CID, read: BlockReader): Promise<CID[] | undefined> {
  try {
    const bytes = inlineBlock(cid)?.bytes ?? (await read(cid));
    return bytes && blockLinks({ cid, bytes });
  } catch (error) {
    if (error instanceof HoldfastError) return undefined;
    throw error;
  }
}
