import { readSync } from "node:fs";

// The allocator puts a large buffer 16 bytes into a page. AMD's Zen 3 copies from a page's start to there at a seventh
// of its usual rate.
const SKEW = 48;

/** A buffer, not cleared, that the kernel can fill quickly from the start of a file's pages. */
export function readBuffer(length: number): Buffer {
  return Buffer.allocUnsafeSlow(SKEW + length).subarray(SKEW);
}

/** Reads until the buffer is full or the file ends, and gives the length read. */
export function fill(buffer: Uint8Array, descriptor: number, position: number): number {
  let length = 0;
  while (length < buffer.length) {
    const bytesRead = readSync(descriptor, buffer, length, buffer.length - length, position + length);
    if (bytesRead === 0) break;
    length += bytesRead;
  }
  return length;
}
