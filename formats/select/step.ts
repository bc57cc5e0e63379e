// A link that is yet to be followed, and how many of them a reader may hold or ask for.
import { CID } from "multiformats/cid";
import { checkVerifiable } from "../dag/block.ts";
import { HoldfastError } from "../errors.ts";

export interface Step {
  /** Its CID, at one character a byte. As an object it would take ten times the memory, and keep its parent's bytes. */
  key: string;
  /** The bytes of the block and of all below it, by its parent's word. Zero if that is not known. */
  dagSize: number;
}

export const BYTES_AHEAD = 8 * 1024 ** 2;
export const BLOCKS_AHEAD = 128;
/** More than twice the entries of the largest flat folder. */
export const MAX_WAITING_LINKS = 250_000;

/** No CID that can be verified is as long. */
const LONGEST_KEY = 256;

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

export function stepTo({ cid, dagSize = 0 }: { cid: CID; dagSize?: number }): Step {
  if (cid.bytes.length > LONGEST_KEY) checkVerifiable(cid);
  return { key: String.fromCharCode.apply(null, cid.bytes as unknown as number[]), dagSize };
}

export function cidAt({ key }: Step): CID {
  const bytes = new Uint8Array(key.length);
  for (let at = 0; at < key.length; at++) bytes[at] = key.charCodeAt(at);
  return CID.decode(bytes);
}

export function checkWaiting(links: number): void {
  if (links <= MAX_WAITING_LINKS) return;
  const problem = `A walk of this DAG has more than ${MAX_WAITING_LINKS} links waiting at once`;
  throw new HoldfastError("too-complex", `${problem}; ask for its parts or its blocks one by one.`);
}
