// The UnixFS message inside a dag-pb block. The library writes a number from 2^31 to 2^32 - 1 as its lowest byte and
// then four bytes of whatever was in memory, and the size of a file of 2 to 4 GiB is such a number.
import { UnixFS } from "ipfs-unixfs";
import { concatBytes, encodeVarint } from "../bytes.ts";

const FILE_TYPE = [0x08, 0x02];
const SIZE_TAG = 0x18;
const PART_SIZE_TAG = 0x20;
/** Where the parts' sizes start, after the type and a size of five bytes. */
const PARTS_AT = 8;

/** The library's bytes, but with a file's sizes written correctly. */
export function encodeData(unixfs: UnixFS): Uint8Array {
  const { type, data, blockSizes, mode, mtime } = unixfs;
  const isOnlyParts = type === "file" && blockSizes.length > 0 && !data && !mtime && mode === new UnixFS().mode;
  if (!isOnlyParts) return unixfs.marshal();
  const field = (tag: number, size: bigint): Uint8Array[] => [Uint8Array.of(tag), encodeVarint(Number(size))];
  const parts = blockSizes.flatMap((size) => field(PART_SIZE_TAG, size));
  return concatBytes([Uint8Array.from(FILE_TYPE), ...field(SIZE_TAG, unixfs.fileSize()), ...parts]);
}

/** It also reads a file whose size the library spoilt, since the parts' sizes add up to it. */
export function decodeData(bytes: Uint8Array): UnixFS {
  return withoutSpoiltSize(bytes) ?? UnixFS.unmarshal(bytes);
}

function withoutSpoiltSize(bytes: Uint8Array): UnixFS | undefined {
  if ([...FILE_TYPE, SIZE_TAG].some((byte, at) => bytes[at] !== byte) || bytes[PARTS_AT] !== PART_SIZE_TAG)
    return undefined;
  try {
    const unixfs = UnixFS.unmarshal(concatBytes([Uint8Array.from(FILE_TYPE), bytes.subarray(PARTS_AT)]));
    const size = Number(unixfs.fileSize());
    return size >= 2 ** 31 && size < 2 ** 32 && size % 256 === bytes[3] ? unixfs : undefined;
  } catch {
    return undefined;
  }
}
