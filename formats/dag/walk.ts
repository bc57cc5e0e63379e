import type { CID } from "multiformats/cid";
import { blockLinks, checkVerifiable, inlineBlock } from "./block.ts";
import { CidSet } from "./cid-set.ts";

/**
 * The CIDs of a DAG in canonical order: children before their parent, in link order, each once. Identity CIDs are
 * followed, but neither yielded nor passed to `linksOf`, since they have no block to store.
 */
export async function* walkDag(
  root: CID,
  linksOf: (cid: CID) => Promise<CID[]>,
  { signal }: { signal?: AbortSignal } = {},
): AsyncIterable<CID> {
  const seen = new CidSet();
  const stack: { stored?: CID; links: Iterator<CID, undefined> }[] = [{ links: [root].values() }];

  for (let parent = stack.at(-1); parent; parent = stack.at(-1)) {
    signal?.throwIfAborted();
    const cid = parent.links.next().value;
    if (!cid) {
      stack.pop();
      if (parent.stored) yield parent.stored;
      continue;
    }
    checkVerifiable(cid);
    if (!seen.add(cid)) continue;
    const inline = inlineBlock(cid);
    stack.push(inline ? { links: blockLinks(inline).values() } : { stored: cid, links: (await linksOf(cid)).values() });
  }
}
