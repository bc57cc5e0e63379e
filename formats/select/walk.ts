// A depth-first walk that asks for the blocks ahead of it together, since each request may go to a distant provider.
import { CID } from "multiformats/cid";
import { pause } from "../abort.ts";
import { HoldfastError } from "../errors.ts";
import type { GetBlock } from "../unixfs/load.ts";

export interface Step {
  cid: CID;
  /** The bytes of the block and of all below it, by its parent's word. Zero if that is not known. */
  dagSize: number;
}

export interface Opened<Kind extends Step, Value> {
  value: Value;
  /** In the order in which they are to be walked. */
  below: Kind[];
}

export interface Walk<Kind extends Step, Value> {
  get: GetBlock;
  /** Called ahead of the block's turn, so it must not depend on what has been yielded. */
  open: (step: Kind, bytes: Uint8Array) => Opened<Kind, Value>;
  /** Whether to pass over a step and all below it. Once true of a step, it must stay so. */
  skips?: (step: Kind) => boolean;
  /** For a walk that is likely to be left early. */
  blocksAhead?: number;
}

/** A step in the line of those that are yet to be yielded. */
interface Place<Kind, Value> {
  step: Kind;
  next: Place<Kind, Value> | undefined;
  arriving?: Promise<void>;
  bytes?: Uint8Array;
  outcome?: { value: Value } | { error: unknown };
  /** What it holds in memory. */
  weight: number;
}

export const BYTES_AHEAD = 8 * 1024 ** 2;
export const BLOCKS_AHEAD = 128;
/** More than twice the entries of the largest flat folder. */
export const MAX_WAITING_LINKS = 250_000;

/** Past this, which takes false sizes, blocks that come early are dropped and asked for again in their turn. */
const MOST_HELD = 2 * BYTES_AHEAD;
const WEIGHT_OF_A_PLACE = 1024;
const LONGEST_STINT_MS = 20;

/** Each step's value, parents first. A failure is thrown in its block's turn. */
export async function* walkAhead<Kind extends Step, Value>(
  steps: Kind[],
  walk: Walk<Kind, Value>,
): AsyncGenerator<Value, void, undefined> {
  const line = new Line(steps, walk);
  let restedAt = performance.now();
  while (!line.isEmpty) {
    const taken = await line.take();
    if (taken) yield taken.value;
    // Inline blocks and skipped ones wait for nothing, so other work would get no turn.
    if (performance.now() - restedAt < LONGEST_STINT_MS) continue;
    await pause(0);
    restedAt = performance.now();
  }
}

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

class Line<Kind extends Step, Value> {
  readonly #walk: Walk<Kind, Value>;
  readonly #blocksAhead: number;
  readonly #guess = new SizeGuess();
  #first: Place<Kind, Value> | undefined;
  #length = 0;
  #held = 0;
  #arriving = 0;
  #takenSinceAsking = { blocks: 0, bytes: 0 };

  constructor(steps: Kind[], walk: Walk<Kind, Value>) {
    this.#walk = walk;
    this.#blocksAhead = walk.blocksAhead ?? BLOCKS_AHEAD;
    this.#first = this.#placesOf(steps, undefined);
  }

  get isEmpty(): boolean {
    return !this.#first;
  }

  /** Undefined if the first step is skipped. */
  async take(): Promise<{ value: Value } | undefined> {
    const place = this.#first;
    if (!place) return undefined;
    const isSkipped = this.#walk.skips?.(place.step);
    if (!isSkipped) {
      // Half a window at a time: asking whenever there is room would ask for blocks one by one.
      const { blocks, bytes } = this.#takenSinceAsking;
      if (isUnasked(place) || blocks >= this.#blocksAhead / 2 || bytes >= BYTES_AHEAD / 2) this.#askAhead();
      await place.arriving;
      this.#open(place);
      this.#takenSinceAsking.blocks++;
      this.#takenSinceAsking.bytes += place.weight;
    } else await place.arriving;
    this.#first = place.next;
    this.#length--;
    this.#held -= place.weight;
    if (isSkipped) return undefined;
    if (place.outcome && "error" in place.outcome) throw place.outcome.error;
    return place.outcome;
  }

  #askAhead(): void {
    this.#takenSinceAsking = { blocks: 0, bytes: 0 };
    let [place, places, bytes] = [this.#first, 0, 0];
    for (; place && places < 2 * this.#blocksAhead && bytes < BYTES_AHEAD; place = place.next, places++) {
      if (isUnasked(place)) {
        if (this.#walk.skips?.(place.step)) continue;
        if (places > 0 && (this.#arriving >= this.#blocksAhead || this.#held >= MOST_HELD)) return;
        place.arriving = this.#fetch(place);
      }
      this.#open(place);
      if (place.outcome && "error" in place.outcome) return;
      bytes += place.outcome ? place.weight : this.#guess.of(place.step);
    }
  }

  async #fetch(place: Place<Kind, Value>): Promise<void> {
    this.#arriving++;
    const got = await this.#walk.get(place.step.cid).then(
      (bytes) => ({ bytes }),
      (error: unknown) => ({ error }),
    );
    this.#arriving--;
    place.arriving = undefined;
    if ("error" in got) return void (place.outcome = got);
    this.#guess.learn(place.step, got.bytes.length);
    if (this.#held >= MOST_HELD && place !== this.#first) return;
    place.bytes = got.bytes;
    place.weight = got.bytes.length + WEIGHT_OF_A_PLACE;
    this.#held += place.weight;
  }

  #open(place: Place<Kind, Value>): void {
    if (!place.bytes || place.outcome) return;
    try {
      const { value, below } = this.#walk.open(place.step, place.bytes);
      place.next = this.#placesOf(below, place.next);
      place.outcome = { value };
    } catch (error) {
      place.outcome = { error };
    }
  }

  #placesOf(steps: Kind[], then: Place<Kind, Value> | undefined): Place<Kind, Value> | undefined {
    if (this.#length + steps.length > MAX_WAITING_LINKS)
      throw tooComplex(`has more than ${MAX_WAITING_LINKS} links waiting at one point of a walk`);
    this.#length += steps.length;
    return steps.reduceRight((next, step) => ({ step, next, weight: 0 }), then);
  }
}

function isUnasked({ arriving, bytes, outcome }: Place<unknown, unknown>): boolean {
  return !arriving && !bytes && !outcome;
}

export function tooComplex(problem: string): HoldfastError {
  return new HoldfastError("too-complex", `The DAG ${problem}, so ask for its parts or its blocks one by one.`);
}

/** With a CID of its own: one that viewed its parent's bytes would keep them in memory for as long as it waits. */
export function stepTo({ cid, dagSize }: Step): Step {
  return { cid: CID.decode(new Uint8Array(cid.bytes)), dagSize };
}
