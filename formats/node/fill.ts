import { readSync } from "node:fs";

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
