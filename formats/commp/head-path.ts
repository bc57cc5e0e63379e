import type { Piece } from "../piece.ts";
import { parentNode, zeroRoot } from "./tree.ts";

/**
 * A piece's tree with its first subtree, the head, left open. The subtrees after the head are folded, as they arrive,
 * into the siblings on the head's way to the root, so the memory used is logarithmic in the piece's size.
 */
export class HeadPath {
  readonly #siblings: Uint8Array[] = [];
  /** The finished parts of the next sibling, largest first. */
  readonly #parts: Piece[] = [];
  #nextSiblingSize: number;

  constructor(headSize: number) {
    this.#nextSiblingSize = headSize;
  }

  /** Adds the next subtree, which must start at a multiple of its size. */
  append({ root, size }: Piece): void {
    for (let left = this.#parts.at(-1); left?.size === size; left = this.#parts.at(-1)) {
      this.#parts.pop();
      root = parentNode(left.root, root);
      size *= 2;
    }
    if (size < this.#nextSiblingSize) {
      this.#parts.push({ root, size });
    } else {
      this.#siblings.push(root);
      this.#nextSiblingSize *= 2;
    }
  }

  /** The root of the whole tree, filled up with zeros. */
  root(headRoot: Uint8Array): Uint8Array {
    for (let last = this.#parts.at(-1); last; last = this.#parts.at(-1)) {
      this.append({ root: zeroRoot(last.size), size: last.size });
    }
    return this.#siblings.reduce((node, sibling) => parentNode(node, sibling), headRoot);
  }
}
