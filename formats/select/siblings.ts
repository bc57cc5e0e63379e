// Reading ahead for code that asks for one block at a time, in link order.
import * as dagPb from "@ipld/dag-pb";
import { LRUCache } from "lru-cache";
import type { CID } from "multiformats/cid";
import { asUnixfs, type GetBlock } from "../unixfs/load.ts";
import { BLOCKS_AHEAD, BYTES_AHEAD, cidAt, SizeGuess, type Step, stepTo } from "./step.ts";
import { restNowAndThen } from "./stint.ts";

/** A link, and the next one in its block that has the same codec. */
interface Sibling extends Step {
  next?: Sibling;
}

const MOST_SIBLINGS = 100_000;

/**
 * Asks for each block of a UnixFS tree together with the siblings that follow it. Only those of its codec, so that a
 * pass over the tree's shape reads no raw leaves. It suits only a reader that wants the whole tree.
 */
export function withSiblings(get: GetBlock): GetBlock {
  const siblings = new LRUCache<string, Sibling>({ maxSize: MOST_SIBLINGS, sizeCalculation: () => 1 });
  const held = new LRUCache<string, Uint8Array>({
    maxSize: 2 * BYTES_AHEAD,
    sizeCalculation: ({ length }) => length + 1024,
  });
  const arriving = new Map<string, Promise<Uint8Array>>();
  const guess = new SizeGuess();
  const rest = restNowAndThen();

  function fetch(step: Step): Promise<Uint8Array> {
    const { key } = step;
    const arrival = get(cidAt(step)).then((bytes) => {
      guess.learn(step, bytes.length);
      held.set(key, bytes);
      return bytes;
    });
    arriving.set(key, arrival);
    // A failure is met again if the reader gets that far.
    void arrival.catch(() => undefined).then(() => arriving.delete(key));
    return arrival;
  }

  function fetchFrom(first: Sibling): Promise<Uint8Array> {
    const arrival = fetch(first);
    let [next, blocks, bytes] = [first.next, 1, guess.of(first)];
    for (; next && Math.max(blocks, arriving.size) < BLOCKS_AHEAD && bytes < BYTES_AHEAD; next = next.next, blocks++) {
      if (!held.has(next.key) && !arriving.has(next.key)) void fetch(next);
      bytes += guess.of(next);
    }
    return arrival;
  }

  function noteLinks(cid: CID, bytes: Uint8Array): void {
    const later = new Map<number, Sibling>();
    for (const link of asUnixfs({ cid, bytes })?.links.toReversed() ?? []) {
      const sibling = { ...stepTo(link), next: later.get(link.cid.code) };
      later.set(link.cid.code, sibling);
      siblings.set(sibling.key, sibling);
    }
  }

  return async (cid) => {
    await rest();
    const { key } = stepTo({ cid });
    const bytes = held.get(key) ?? (await (arriving.get(key) ?? fetchFrom(siblings.get(key) ?? { key, dagSize: 0 })));
    if (cid.code === dagPb.code) noteLinks(cid, bytes);
    return bytes;
  };
}
