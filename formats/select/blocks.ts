// The blocks that a trustless request selects: its path, and then a block, an entity or a whole DAG, depth first.
import * as dagPb from "@ipld/dag-pb";
import { CID } from "multiformats/cid";
import { type Block, blockLinks, inlineBlock } from "../dag/block.ts";
import { HoldfastError } from "../errors.ts";
import { asUnixfs, decodeUnixfs, type GetBlock, isFile, linksOf } from "../unixfs/load.ts";
import type { Link } from "../unixfs/nodes.ts";
import { type FilePart, isWhole, openPart, rootPart, sizeOfFile, type Span } from "./file.ts";
import { openFolder, shardsBelow } from "./folder.ts";
import { hasFields, type Resolved } from "./resolve.ts";
import { type Step, stepTo } from "./step.ts";
import { walkAhead } from "./walk.ts";

export interface Selection {
  scope: "block" | "entity" | "all";
  /** Both ends are included, and negative ones count from the end. It applies only to a file as an entity. */
  bytes?: { from: number; to: number };
  /** Whether a block is given each time that the walk meets it. */
  repeats: boolean;
}

/** A step that knows which of its block's links are selected. */
interface Choice extends Step {
  below: (block: Block) => Choice[];
  /** Whether the same block could select more elsewhere. */
  isPartial?: boolean;
}

const MAX_DISTINCT_BLOCKS = 2_000_000;
export const PLAIN_JSON = 0x0200;
export const PLAIN_CBOR = 0x51;

/** Inline blocks are followed but not yielded. A selection that cannot be made fails before the first block. */
export async function* selectBlocks(
  resolved: Resolved,
  selection: Selection,
  get: GetBlock,
): AsyncGenerator<Block, void> {
  const way = resolved.way.map((step) => ({ ...step, below: () => [], isPartial: true }));
  const chosen = choicesBelow(resolved, selection, get);
  const end = { ...stepTo(resolved.block), below: () => chosen.splice(0) };
  const [walked, touched] = [new Set<string>(), new Set<string>()];
  const walk = walkAhead<Choice, { block: Block; step: Choice }>([...way, end], {
    get: (cid) => (cid.equals(resolved.block.cid) ? Promise.resolve(resolved.block.bytes) : get(cid)),
    open: (step, block) => ({ value: { block, step }, below: step.below(block) }),
    skips: selection.repeats ? undefined : ({ key }) => walked.has(key),
  });

  for await (const { block, step } of walk) {
    if (!selection.repeats) {
      const { key, isPartial } = step;
      const wasGiven = touched.has(key);
      if ((isPartial ? touched : walked).add(key).size > MAX_DISTINCT_BLOCKS) {
        const message = `A CAR without duplicates can have ${MAX_DISTINCT_BLOCKS} blocks; ask with car-dups=y.`;
        throw new HoldfastError("too-complex", message);
      }
      if (wasGiven) continue;
    }
    if (!inlineBlock(block.cid)) yield block;
  }
}

/** Clamped to the file, and perhaps empty. */
function spanOf({ from, to }: NonNullable<Selection["bytes"]>, size: number): Span {
  return { start: from < 0 ? Math.max(0, size + from) : from, end: Math.min(size, (to < 0 ? size + to : to) + 1) };
}

function choicesBelow({ block, inner }: Resolved, { scope, bytes }: Selection, get: GetBlock): Choice[] {
  if (scope === "all") {
    const within = inner && linksWithin(inner.value);
    return everyLink(block).filter(({ key }) => !within || within.has(key));
  }
  const node = scope === "entity" ? asUnixfs(block) : undefined;
  if (node && isFile(node)) {
    const span = spanOf(bytes ?? { from: 0, to: -1 }, sizeOfFile(node));
    return bytes && span.start >= span.end ? [] : openPart(rootPart(node, span), node).below.map(partChoice);
  }
  if (!node?.unixfs.isDirectory()) return [];
  const root = openFolder(node, get);
  const shardChoice = (step: Step, depth: number): Choice => ({
    ...step,
    below: (shard) => shardsBelow(root.asShard(decodeUnixfs(shard), depth)).map((each) => shardChoice(each, depth + 1)),
  });
  return shardsBelow(root).map((step) => shardChoice(step, 1));
}

function partChoice(part: FilePart): Choice {
  const below = (block: Block): Choice[] => openPart(part, decodeUnixfs(block)).below.map(partChoice);
  return { key: part.key, dagSize: part.dagSize, below, isPartial: !isWhole(part) };
}

function everyLink(block: Block): Choice[] {
  if (block.cid.code === PLAIN_JSON || block.cid.code === PLAIN_CBOR) return [];
  const links = (block.cid.code === dagPb.code && sizedLinks(block)) || blockLinks(block).map((cid) => ({ cid }));
  return links.map(stepTo).map(({ key, dagSize }) => ({ key, dagSize, below: everyLink }));
}

/** Undefined if the block is not valid, which `blockLinks` will then say. */
function sizedLinks({ bytes }: Block): Link[] | undefined {
  try {
    return linksOf(dagPb.decode(bytes));
  } catch {
    return undefined;
  }
}

function linksWithin(value: unknown, found = new Set<string>()): Set<string> {
  if (value instanceof CID) found.add(stepTo({ cid: value as CID }).key);
  else if (hasFields(value)) for (const field of Object.values(value)) linksWithin(field, found);
  return found;
}
