// A link that is yet to be followed, and how many of them a reader may hold or ask for.
import { CID } from "multiformats/cid";
import { HoldfastError } from "../errors.ts";

export interface Step {
  cid: CID;
  /** The bytes of the block and of all below it, by its parent's word. Zero if that is not known. */
  dagSize: number;
}

export const BYTES_AHEAD = 8 * 1024 ** 2;
export const BLOCKS_AHEAD = 128;
/** More than twice the entries of the largest flat folder. */
export const MAX_WAITING_LINKS = 250_000;

/** How large to expect blocks to be. It starts wary, and believes links as their sizes prove true. */
export class SizeGuess {
  #floor = BYTES_AHEAD / 16;

  of({ dagSize }: Step): number {
    return Math.max(dagSize, this.#floor);
  }

  learn({ dagSize }: Step, length: number): void {
    this.#floor = Math.max(0.9 * this.#floor, length > dagSize ? length : 0);
  }
}

/** With a CID of its own: one that viewed its parent's bytes would keep them in memory for as long as it waits. */
export function stepTo({ cid, dagSize }: Step): Step {
  return { cid: CID.decode(new Uint8Array(cid.bytes)), dagSize };
}

export function checkWaiting(links: number): void {
  if (links <= MAX_WAITING_LINKS) return;
  const problem = `A walk of this DAG has more than ${MAX_WAITING_LINKS} links waiting at once`;
  throw new HoldfastError("too-complex", `${problem}; ask for its parts or its blocks one by one.`);
}
