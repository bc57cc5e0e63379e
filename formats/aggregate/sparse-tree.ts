import { parentNode, zeroRoot } from "../commp/tree.ts";
import type { IndexEntry } from "./index.ts";

/** A node's number in its level, and its siblings from the bottom up. */
export interface MerkleProof {
  index: number;
  path: Uint8Array[];
}

interface Level {
  nodes: Map<number, Uint8Array>;
  zero: Uint8Array;
}

/**
 * A piece's tree in which only some subtrees, aligned and apart, are not zero. Each node is hashed once.
 *
 * The tree of `@web3-storage/data-segment` is not used: it overflows at 64 GiB, and rehashes a whole path per subtree.
 */
export class SparseTree {
  readonly root: Uint8Array;
  readonly #size: number;
  /** By the padded bytes under each of their nodes. */
  readonly #levels = new Map<number, Level>();

  constructor(size: number, subtrees: IndexEntry[]) {
    this.#size = size;
    let smallest = size;
    for (const subtree of subtrees) {
      this.#level(subtree.size).nodes.set(subtree.offset / subtree.size, subtree.root);
      smallest = Math.min(smallest, subtree.size);
    }
    for (let span = smallest; span < size; span *= 2) {
      const { nodes, zero } = this.#level(span);
      const parents = this.#level(2 * span).nodes;
      for (const index of nodes.keys()) {
        const left = index - (index % 2);
        if (!parents.has(left / 2))
          parents.set(left / 2, parentNode(nodes.get(left) ?? zero, nodes.get(left + 1) ?? zero));
      }
    }
    this.root = this.#level(size).nodes.get(0) ?? zeroRoot(size);
  }

  /** The proof for one of the subtrees given. Proofs share their nodes, so treat them as read-only. */
  prove({ offset, size }: IndexEntry): MerkleProof {
    const path: Uint8Array[] = [];
    for (let span = size; span < this.#size; span *= 2) {
      const { nodes, zero } = this.#level(span);
      const index = Math.floor(offset / span);
      path.push(nodes.get(index % 2 === 0 ? index + 1 : index - 1) ?? zero);
    }
    return { index: offset / size, path };
  }

  #level(span: number): Level {
    let level = this.#levels.get(span);
    if (!level) this.#levels.set(span, (level = { nodes: new Map(), zero: zeroRoot(span) }));
    return level;
  }
}
