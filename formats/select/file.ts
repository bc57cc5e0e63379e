// The blocks and the bytes of a range of a UnixFS file. Every size on the way is checked against its parent's word.
import type { Block } from "../dag/block.ts";
import { type Decoded, decodeUnixfs, type GetBlock, isFile, malformed } from "../unixfs/load.ts";
import { cidAt, type Step, stepTo } from "./step.ts";
import { type Opened, walkAhead } from "./walk.ts";

/** The end is not included. */
export interface Span {
  start: number;
  end: number;
}

/** A part of a file, with the span of it that is wanted. */
export interface FilePart extends Step, Span {
  size: number;
  depth: number;
}

/** Importers need fewer than ten levels. A long chain, linked many times over, would cost its length for each byte. */
export const MAX_FILE_DEPTH = 1024;

const NO_BYTES = new Uint8Array();

export function sizeOfFile({ cid, unixfs }: Decoded): number {
  const size = Number(unixfs.fileSize());
  if (!Number.isSafeInteger(size)) throw malformed(cid, "lists a size that no file can have");
  return size;
}

export function rootPart(file: Decoded, { start, end }: Span): FilePart {
  return { ...stepTo(file), start, end, size: sizeOfFile(file), depth: 0 };
}

export function isWhole({ start, end, size }: FilePart): boolean {
  return start === 0 && end === size;
}

/** The wanted bytes that the block itself holds, and the parts that hold the rest. */
export function openPart(part: FilePart, node: Decoded): Opened<FilePart, Uint8Array> {
  const { cid, unixfs, links } = node;
  const { data = NO_BYTES, blockSizes } = unixfs;
  if (!isFile(node)) throw malformed(cid, "is not file data, yet a file lists it as a part");
  if (blockSizes.length !== links.length) throw malformed(cid, "does not list a size for each of its parts");
  if (sizeOfFile(node) !== part.size) throw malformed(cid, "does not have the size that its file lists");
  if (part.depth > MAX_FILE_DEPTH) throw malformed(cid, `is more than ${MAX_FILE_DEPTH} levels deep in its file`);

  const below: FilePart[] = [];
  let offset = data.length;
  for (const [index, link] of links.entries()) {
    const size = Number(blockSizes[index]);
    const [start, end] = [part.start - offset, part.end - offset];
    if (isWhole(part) || (start < size && end > 0)) {
      const { key, dagSize } = stepTo({ cid: link.cid, dagSize: Math.max(link.dagSize, size) });
      below.push({ key, dagSize, start: Math.max(start, 0), end: Math.min(end, size), size, depth: part.depth + 1 });
    }
    offset += size;
  }
  return { value: data.subarray(part.start, part.end), below };
}

/** Exactly the bytes of the span, from only the blocks that hold them. No chunk is empty. */
export async function* readSpan(file: Decoded, span: Span, get: GetBlock): AsyncGenerator<Uint8Array, void> {
  const { value, below } = openFilled(rootPart(file, span), file);
  if (value.length > 0) yield value;
  const open = (part: FilePart, block: Block): Opened<FilePart, Uint8Array> => openFilled(part, decodeUnixfs(block));
  for await (const bytes of walkAhead(below, { get, open })) if (bytes.length > 0) yield bytes;
}

/** The data of the first block that has any. */
export async function firstChunk(file: Decoded, get: GetBlock): Promise<Uint8Array> {
  let [part, node] = [rootPart(file, { start: 0, end: 1 }), file];
  for (;;) {
    const [next] = openFilled(part, node).below;
    if (!next) return node.unixfs.data ?? NO_BYTES;
    const cid = cidAt(next);
    [part, node] = [next, decodeUnixfs({ cid, bytes: await get(cid) })];
  }
}

/** Empty parts, linked many times over, could make a file run for ever without yielding a byte. */
function openFilled(part: FilePart, node: Decoded): Opened<FilePart, Uint8Array> {
  const { value, below } = openPart(part, node);
  return { value, below: below.filter(({ size }) => size > 0) };
}
