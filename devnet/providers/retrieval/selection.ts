// The trustless gateway's `dag-scope` and `entity-bytes`.
import * as dagPb from "@ipld/dag-pb";
import { UnixFS } from "ipfs-unixfs";
import type { CID } from "multiformats/cid";
import { type Block, blockLinks } from "../../../formats/dag/block.ts";
import { StatusError } from "./status-error.ts";

type Load = (cid: CID) => Promise<Block>;

export interface Selection {
  scope: "all" | "entity" | "block";
  /** Inclusive offsets into a file. Negative ones count from its end. */
  from: number;
  to: number;
}

export function parseSelection(query: URLSearchParams): Selection {
  const bytes = query.get("entity-bytes");
  const scope = query.get("dag-scope") ?? (bytes === null ? "all" : "entity");
  if (scope !== "all" && scope !== "entity" && scope !== "block") {
    throw new StatusError(400, "invalid dag-scope parameter");
  }
  const [, from, to] = /^(-?\d+):(-?\d+|\*)$/.exec(bytes ?? "0:*") ?? [];
  if (from === undefined) throw new StatusError(400, "invalid entity-bytes parameter");
  return { scope, from: Number(from), to: to === "*" ? Infinity : Number(to) };
}

/** Depth first, with repeats. */
export async function* selectBlocks(target: Block, { scope, from, to }: Selection, load: Load): AsyncIterable<Block> {
  const unixfs = scope === "entity" ? readUnixfs(target) : undefined;
  if (scope === "all") yield* descend(target, blockLinks, load);
  else if (unixfs?.type === "hamt-sharded-directory") yield* descend(target, subShards, load);
  else if (unixfs?.type === "file") {
    const offset = (position: number): number => (position < 0 ? Number(unixfs.fileSize()) + position : position);
    yield* fileBlocks(target, offset(from), offset(to), load);
  } else yield target;
}

async function* descend(top: Block, linksOf: (block: Block) => CID[], load: Load): AsyncIterable<Block> {
  const waiting: CID[] = [];
  for (let block: Block | undefined = top; block;) {
    yield block;
    for (const link of linksOf(block).toReversed()) waiting.push(link);
    const next = waiting.pop();
    block = next && (await load(next));
  }
}

async function* fileBlocks(block: Block, from: number, to: number, load: Load): AsyncIterable<Block> {
  yield block;
  const unixfs = readUnixfs(block);
  let start = unixfs?.data?.length ?? 0;
  for (const [index, link] of (unixfs ? blockLinks(block) : []).entries()) {
    const end = start + Number(unixfs?.blockSizes[index] ?? 0);
    if (start <= to && end > from) yield* fileBlocks(await load(link), from - start, to - start, load);
    start = end;
  }
}

/** A link to a further shard is named by its slot alone; a link to an entry has the entry's name after that. */
function subShards(block: Block): CID[] {
  const slotDigits = ((readUnixfs(block)?.fanout ?? 256n) - 1n).toString(16).length;
  const { Links } = dagPb.decode(block.bytes);
  return Links.filter(({ Name }) => Name?.length === slotDigits).map(({ Hash }) => Hash);
}

function readUnixfs({ cid, bytes }: Block): UnixFS | undefined {
  try {
    const data = cid.code === dagPb.code ? dagPb.decode(bytes).Data : undefined;
    return data && UnixFS.unmarshal(data);
  } catch {
    return undefined;
  }
}
