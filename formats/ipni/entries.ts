// The multihashes of an advertisement, as a linked list of chunks.
import { CID } from "multiformats/cid";
import { z } from "zod";
import type { Block } from "../dag/block.ts";
import { bytes, decodeNode, encodeNode, link } from "./nodes.ts";

/** Stands for no list at all: the SHA-256 of nothing, cut to 16 bytes. */
export const NO_ENTRIES: CID = CID.parse("bafkreehdwdcefgh4dqkjv67uzcmw7oje");
/** The longest list that the specification allows. */
export const MAX_CHUNKS = 400;

const entryChunk = z.strictObject({ Entries: z.array(bytes), Next: link.optional() });

export type EntryChunk = z.infer<typeof entryChunk>;

export function encodeEntryChunk(chunk: EntryChunk): Promise<Block> {
  return encodeNode(chunk);
}

export function decodeEntryChunk(block: Block): EntryChunk {
  return decodeNode("entry chunk", entryChunk, block);
}
