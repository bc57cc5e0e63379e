import * as dagCbor from "@ipld/dag-cbor";
import { CID } from "multiformats/cid";
import { ByteReader } from "../byte-reader.ts";
import { boundedCid, isPrintable } from "../cid.ts";
import { type Block, MAX_BLOCK_SIZE, verifyBlock } from "../dag/block.ts";
import { HoldfastError } from "../errors.ts";

export interface Car {
  /** May be empty. */
  roots: CID[];
  /** In file order, each checked against its hash. Can be read once; leaving the loop early releases the source. */
  blocks: AsyncIterable<Block>;
}

export const MAX_HEADER_LENGTH = 1024 * 1024;

const MAX_CID_LENGTH = 256;
const MAX_VARINT_LENGTH = 9;
const V2_HEADER_LENGTH = 40;

/**
 * Reads a CAR of version 1 or 2 as a stream. A section of length zero ends it, as in a zero-padded piece. Whatever
 * follows the blocks is read and ignored, so that a source such as an HTTP request runs to its end.
 *
 * `@ipld/car` is not used here because it buffers whatever length a file claims and refuses zero padding.
 */
export async function readCar(source: AsyncIterable<Uint8Array>): Promise<Car> {
  const reader = new ByteReader(source);
  try {
    let header = await readHeader(reader);
    let end = Infinity;
    if (header.version === 2) {
      end = await enterV2Payload(reader);
      header = await readHeader(reader);
      if (header.version !== 1 || reader.position > end) throw corrupt("its version 2 wrapper holds no version 1 data");
    }
    return { roots: header.roots, blocks: readBlocks(reader, end) };
  } catch (error) {
    await reader.close();
    throw error;
  }
}

async function readHeader(reader: ByteReader): Promise<{ version: 1 | 2; roots: CID[] }> {
  const length = await readLength(reader);
  if (length === undefined) {
    throw reader.position === 0 ? new HoldfastError("invalid-car", "The CAR file is empty.") : truncated(reader);
  }
  if (length === 0 || length > MAX_HEADER_LENGTH) throw notCar();
  const bytes = await reader.read(length);
  // A header is a CBOR map. This tells another kind of file from a CAR that was cut short.
  if (bytes.length > 0 && (bytes[0] ?? 0) >> 5 !== 5) throw notCar();
  if (bytes.length < length) throw truncated(reader);

  let header: { version?: unknown; roots?: unknown };
  try {
    header = dagCbor.decode(bytes);
  } catch (cause) {
    throw notCar(cause);
  }
  const { version } = header;
  if (typeof version !== "number") throw notCar();
  if (version === 2) return { version, roots: [] };
  if (version !== 1) throw new HoldfastError("invalid-car", `CAR version ${version} is not supported, only 1 and 2.`);
  // Go writes an empty list as null.
  const roots = header.roots === null ? [] : header.roots;
  if (!Array.isArray(roots) || !roots.every((root) => root instanceof CID && isPrintable(root as CID)))
    throw corrupt("its roots are not a list of CIDs");
  return { version, roots: roots as CID[] };
}

/** Moves to the version 1 data inside a version 2 file, and returns the position where that data ends. */
async function enterV2Payload(reader: ByteReader): Promise<number> {
  const fields = new DataView((await readExactly(reader, V2_HEADER_LENGTH)).buffer);
  const start = Number(fields.getBigUint64(16, true));
  const end = start + Number(fields.getBigUint64(24, true));
  if (start < reader.position || !Number.isSafeInteger(end))
    throw corrupt("its version 2 header has impossible offsets");
  await reader.skip(start - reader.position);
  return end;
}

async function* readBlocks(reader: ByteReader, end: number): AsyncIterable<Block> {
  try {
    while (reader.position < end) {
      const start = reader.position;
      const length = await readLength(reader);
      if (length === undefined && end !== Infinity) throw truncated(reader);
      if (!length) break;
      if (length > MAX_BLOCK_SIZE + MAX_CID_LENGTH) {
        const problem = `claims ${length} bytes, and a block may have at most ${MAX_BLOCK_SIZE}`;
        throw new HoldfastError("block-too-large", `The CAR section at byte ${start} ${problem}.`);
      }
      if (reader.position + length > end) throw corrupt(`the section at byte ${start} runs past the end of the data`);
      const block = splitSection(await readExactly(reader, length), start);
      await verifyBlock(block);
      yield block;
    }
    await reader.skip(Infinity);
  } finally {
    await reader.close();
  }
}

function splitSection(section: Uint8Array, start: number): Block {
  try {
    // The CID gets its own copy, or keeping it would keep the whole block in memory.
    const cid = boundedCid(CID.decode(section.slice(0, CID.inspectBytes(section).size)));
    return { cid, bytes: section.subarray(cid.bytes.length) };
  } catch (cause) {
    throw corrupt(`the section at byte ${start} does not begin with a CID`, cause);
  }
}

/** The varint before a header or section; undefined if the file ends just before it. */
async function readLength(reader: ByteReader): Promise<number | undefined> {
  const start = reader.position;
  let length = 0;
  for (let index = 0; index < MAX_VARINT_LENGTH; index++) {
    const byte = await reader.readByte();
    if (byte === undefined && index === 0) return undefined;
    if (byte === undefined) throw truncated(reader);
    length += (byte & 0x7f) * 2 ** (7 * index);
    if (byte < 0x80) return length;
  }
  throw start === 0 ? notCar() : corrupt(`the length at byte ${start} is not a number`);
}

async function readExactly(reader: ByteReader, length: number): Promise<Uint8Array> {
  const bytes = await reader.read(length);
  if (bytes.length < length) throw truncated(reader);
  return bytes;
}

function notCar(cause?: unknown): HoldfastError {
  return new HoldfastError("invalid-car", "This is not a CAR file: it does not begin with a CAR header.", { cause });
}

function corrupt(problem: string, cause?: unknown): HoldfastError {
  return new HoldfastError("invalid-car", `The CAR file is corrupt: ${problem}.`, { cause });
}

function truncated({ position }: ByteReader): HoldfastError {
  return new HoldfastError("invalid-car", `The CAR file is truncated: it ends unexpectedly after ${position} bytes.`);
}
