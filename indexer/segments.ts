import type { Hex } from "viem";
import { chainMoved, type Block, type BlockId, type Blocks } from "./blocks.ts";
import type { LogReader } from "./logs.ts";
import { withinHistory } from "./rpc.ts";

/** Epochs whose events can be asked for together. */
export interface Segment {
  from: number;
  end: BlockId;
  /** The hash of every block in it, by epoch, if it was found by following parents. */
  hashes?: Map<number, Hex>;
}

const MIN_WALK = 32;

/**
 * Covers every block after `after`, up to `target`, oldest first. Parents are followed for about as many calls as a
 * scan would take, which skips long runs of null rounds; whatever lies before that is scanned by range.
 */
export async function* segmentsBetween(
  { blocks, logs }: { blocks: Blocks; logs: LogReader },
  after: { epoch: number; hash?: string },
  target: Block,
): AsyncGenerator<Segment> {
  const budget = MIN_WALK + (target.epoch - after.epoch) / logs.maxRange;
  const walked: Block[] = [];
  let oldest = target;
  let isLinked = false;
  while (walked.length < budget) {
    isLinked = oldest.parentHash === after.hash || oldest.epoch === after.epoch + 1;
    const parent = isLinked ? undefined : await withinHistory(blocks.parentOf(oldest));
    if (!parent) break;
    isLinked = parent.epoch <= after.epoch;
    if (isLinked) break;
    walked.push(oldest);
    oldest = parent;
  }

  if (isLinked) {
    if (after.hash !== undefined && oldest.parentHash !== after.hash) throw chainMoved(oldest.epoch);
    walked.push(oldest);
  } else {
    let from = after.epoch + 1;
    for (let epoch = after.epoch + logs.maxRange; epoch < oldest.epoch; epoch += logs.maxRange) {
      const end = await withinHistory(blocks.at(epoch));
      if (!end) continue;
      yield { from, end };
      from = epoch + 1;
    }
    yield { from, end: oldest };
  }

  for (let first = walked.pop(); first; first = walked.pop()) {
    const members = [first];
    while ((walked.at(-1)?.epoch ?? Infinity) < first.epoch + logs.maxRange) members.push(walked.pop() as Block);
    const hashes = new Map(members.map(({ epoch, hash }) => [epoch, hash]));
    yield { from: first.epoch, end: members.at(-1) ?? first, hashes };
  }
}
