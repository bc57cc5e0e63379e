// Finds a block's links without building its value, which can take hundreds of times the block's size.
// Each function accepts and refuses what its codec does.
import * as dagCbor from "@ipld/dag-cbor";
import * as dagPb from "@ipld/dag-pb";
import { Tokenizer, Type } from "cborg";

/** Takes the bytes of a CID, and throws unless they are one. */
type OnLink = (bytes: Uint8Array) => void;

const RUN_BYTES = 8 * 1024;
const LINK_TAG = 42;
const SURE_DEPTH = 256;
const LIST_OF_ONE = 0x81;

/** The codec reads a run of whole fields at a time. Only the rule on their order is left: data comes once, first or last. */
export function scanPb(bytes: Uint8Array, onLink: OnLink): void {
  let [start, at, isDataDone] = [0, 0, false];
  function varint(): number {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = bytes[at++];
      if (byte === undefined || scale > 2 ** 63) throw new RangeError("A varint is cut short or too long.");
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
  }

  while (at < bytes.length) {
    const isFirst = at === 0;
    const isData = varint() >> 3 === 1;
    const length = varint();
    at += length;
    if (isData && (isDataDone || (!isFirst && at < bytes.length))) throw new RangeError("The data is out of place.");
    isDataDone ||= isData;
    if (at < bytes.length && at - start < RUN_BYTES) continue;
    for (const { Hash } of dagPb.decode(bytes.subarray(start, at)).Links) onLink(Hash.bytes);
    start = at;
  }
}

export function scanCbor(bytes: Uint8Array, onLink: OnLink): void {
  const tokens = new Tokenizer(bytes, dagCbor.decodeOptions);
  let deepest = 0;

  function item(depth: number): void {
    deepest = Math.max(deepest, depth);
    const token = tokens.next();
    if (Type.equals(token.type, Type.array)) {
      for (let left = Number(token.value); left > 0; left--) item(depth + 1);
    } else if (Type.equals(token.type, Type.map)) {
      const keys = new Set<unknown>();
      for (let left = Number(token.value); left > 0; left--) {
        const key: unknown = tokens.next().value;
        if (typeof key !== "string" || keys.has(key)) throw new RangeError("A key is no text, or comes twice.");
        keys.add(key);
        item(depth + 1);
      }
    } else if (Type.equals(token.type, Type.tag)) {
      const link: unknown = tokens.next().value;
      const isLink = token.value === LINK_TAG && link instanceof Uint8Array && link[0] === 0;
      if (!isLink) throw new RangeError("A tag marks something other than a link.");
      onLink(link.subarray(1));
    }
  }

  item(0);
  if (!tokens.done()) throw new RangeError("There are bytes after the value.");
  // The codec's only limit on nesting is the call stack, so it is asked whether it gets that deep.
  if (deepest > SURE_DEPTH) dagCbor.decode(new Uint8Array(deepest + 1).fill(LIST_OF_ONE, 0, deepest));
}
