import { varint } from "multiformats";

/** `joined`, if given, must be as long as the parts together. */
export function concatBytes(
  parts: readonly Uint8Array[],
  joined: Uint8Array = new Uint8Array(parts.reduce((length, part) => length + part.length, 0)),
): Uint8Array {
  let offset = 0;
  for (const part of parts) {
    joined.set(part, offset);
    offset += part.length;
  }
  return joined;
}

export function encodeVarint(value: number): Uint8Array {
  return varint.encodeTo(value, new Uint8Array(varint.encodingLength(value)));
}

/** Of a text that begins with an ASCII character, so that UTF-16 shows even without its mark. */
export function encodingOf([first, second]: Uint8Array): string {
  if (first === 0xff || second === 0) return "utf-16le";
  return first === 0xfe || first === 0 ? "utf-16be" : "utf-8";
}
