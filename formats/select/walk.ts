// A depth-first walk that asks for the blocks ahead of it together, since each request may go to a distant provider.
import type { Block } from "../dag/block.ts";
import type { GetBlock } from "../unixfs/load.ts";
import { BLOCKS_AHEAD, BYTES_AHEAD, checkWaiting, cidAt, SizeGuess, type Step } from "./step.ts";
import { restNowAndThen } from "./stint.ts";

export interface Opened<Kind extends Step, Value> {
  value: Value;
  /** In the order in which they are to be walked. */
  below: Kind[];
}

export interface Walk<Kind extends Step, Value> {
  get: GetBlock;
  /** Called ahead of the block's turn, so it must not depend on what has been yielded. */
  open: (step: Kind, block: Block) => Opened<Kind, Value>;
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
  block?: Block;
  outcome?: { value: Value } | { error: unknown };
  /** What it holds in memory. */
  weight: number;
}

/** Past this, which takes false sizes, blocks that come early are dropped and asked for again in their turn. */
const MOST_HELD = 2 * BYTES_AHEAD;
const WEIGHT_OF_A_PLACE = 1024;
/** Shared by all the walks of a process, since a slow client keeps what was read for it. */
const BYTES_AHEAD_IN_ALL = 16 * BYTES_AHEAD;

let walksUnderWay = 0;

/** Each step's value, parents first. A failure is thrown in its block's turn. */
export async function* walkAhead<Kind extends Step, Value>(
  steps: Kind[],
  walk: Walk<Kind, Value>,
): AsyncGenerator<Value, void, undefined> {
  const line = new Line(steps, walk);
  const rest = restNowAndThen();
  walksUnderWay++;
  try {
    while (!line.isEmpty) {
      const taken = await line.take();
      if (taken) yield taken.value;
      await rest();
    }
  } finally {
    walksUnderWay--;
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
      if (isUnasked(place) || blocks >= this.#blocksAhead / 2 || bytes >= bytesAhead() / 2) this.#askAhead();
      await place.arriving;
      this.#open(place);
      this.#takenSinceAsking.blocks++;
      this.#takenSinceAsking.bytes += place.weight;
    } else await place.arriving;
    this.#first = place.next;
    this.#length--;
    this.#held -= place.weight;
    const { outcome } = place;
    // A place that waited long is among the old objects, and would keep its bytes until a full collection.
    place.block = place.outcome = undefined;
    if (isSkipped) return undefined;
    if (outcome && "error" in outcome) throw outcome.error;
    return outcome;
  }

  #askAhead(): void {
    this.#takenSinceAsking = { blocks: 0, bytes: 0 };
    let [place, places, bytes] = [this.#first, 0, 0];
    for (; place && places < 2 * this.#blocksAhead && bytes < bytesAhead(); place = place.next, places++) {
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
    const cid = cidAt(place.step);
    const got = await this.#walk.get(cid).then(
      (bytes) => ({ bytes }),
      (error: unknown) => ({ error }),
    );
    this.#arriving--;
    place.arriving = undefined;
    if ("error" in got) return void (place.outcome = got);
    this.#guess.learn(place.step, got.bytes.length);
    if (this.#held >= MOST_HELD && place !== this.#first) return;
    place.block = { cid, bytes: got.bytes };
    place.weight = got.bytes.length + WEIGHT_OF_A_PLACE;
    this.#held += place.weight;
  }

  #open(place: Place<Kind, Value>): void {
    if (!place.block || place.outcome) return;
    try {
      const { value, below } = this.#walk.open(place.step, place.block);
      place.next = this.#placesOf(below, place.next);
      place.outcome = { value };
    } catch (error) {
      place.outcome = { error };
    }
  }

  #placesOf(steps: Kind[], then: Place<Kind, Value> | undefined): Place<Kind, Value> | undefined {
    checkWaiting(this.#length + steps.length);
    this.#length += steps.length;
    return steps.reduceRight((next, step) => ({ step, next, weight: 0 }), then);
  }
}

function bytesAhead(): number {
  return Math.min(BYTES_AHEAD, BYTES_AHEAD_IN_ALL / walksUnderWay);
}

function isUnasked({ arriving, block, outcome }: Place<unknown, unknown>): boolean {
  return !arriving && !block && !outcome;
}
