/** Fr32 spreads each 127 bytes over four 32-byte leaves of 254 bits, so that every leaf is a field element. */
export const UNPADDED_QUAD = 127;
export const PADDED_QUAD = 128;

const LOW_30_BITS = 0x3fffffff;

/** Pads a whole number of 127-byte quads into the start of `output`. */
export function fr32Pad(payload: Uint8Array, output: Uint8Array): void {
  const source = new DataView(payload.buffer, payload.byteOffset, payload.length);
  const target = new DataView(output.buffer, output.byteOffset, output.length);
  const end = payload.length;
  for (let from = 0, to = 0; from < end; from += UNPADDED_QUAD, to += PADDED_QUAD) {
    // The leaves start at bits 0, 254, 508 and 762: that is 0, 6, 4 and 2 bits into bytes 0, 31, 63 and 95.
    let second = source.getInt32(from + 31, true);
    let third = source.getInt32(from + 63, true);
    let fourth = source.getInt32(from + 95, true);
    for (let at = 0; at < 28; at += 4) {
      const nextSecond = source.getInt32(from + at + 35, true);
      const nextThird = source.getInt32(from + at + 67, true);
      const nextFourth = source.getInt32(from + at + 99, true);
      target.setInt32(to + at, source.getInt32(from + at, true), true);
      target.setInt32(to + at + 32, (second >>> 6) | (nextSecond << 26), true);
      target.setInt32(to + at + 64, (third >>> 4) | (nextThird << 28), true);
      target.setInt32(to + at + 96, (fourth >>> 2) | (nextFourth << 30), true);
      second = nextSecond;
      third = nextThird;
      fourth = nextFourth;
    }
    target.setInt32(to + 28, source.getInt32(from + 28, true) & LOW_30_BITS, true);
    target.setInt32(to + 60, ((second >>> 6) | (source.getUint8(from + 63) << 26)) & LOW_30_BITS, true);
    target.setInt32(to + 92, ((third >>> 4) | (source.getUint8(from + 95) << 28)) & LOW_30_BITS, true);
    target.setInt32(to + 124, fourth >>> 2, true);
  }
}
