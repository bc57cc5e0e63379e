// Fr32 padding on 128-bit vectors, which JavaScript has only through WebAssembly. The module is one short loop, so it is
// assembled here, and needs neither a compiler nor a binary in the repository.
import { encodeVarint } from "../bytes.ts";
import { PADDED_QUAD, UNPADDED_QUAD } from "../commp/fr32.ts";
import { type PadSlab, SLAB_SIZE } from "../commp/subtree.ts";
import { NODE_SIZE } from "../piece.ts";

type Code = number[];

interface Exports {
  memory: { buffer: ArrayBuffer };
  pad: (from: number, to: number, end: number) => void;
}

/** Node's types leave WebAssembly out. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: Exports };
};

const LEAF_BITS = 254;
const PAGE_SIZE = 65536;
const [FROM, TO, END] = [0, 1, 2];

const unsigned = (value: number): Code => [...encodeVarint(value)];
const sized = (bytes: Code): Code => [...unsigned(bytes.length), ...bytes];
const section = (id: number, ...items: Code[]): Code => [id, ...sized([items.length, ...items.flat()])];
const name = (text: string): Code => sized([...Buffer.from(text)]);

const get = (local: number): Code => [0x20, local];
/** Always in two bytes, which hold 0 to 8191. */
const constant = (value: number): Code => [0x41, 0x80 | (value & 0x7f), value >> 7];
const advance = (local: number, step: number): Code => [...get(local), ...constant(step), 0x6a, 0x21, local];
const vector = (opcode: number): Code => [0xfd, ...unsigned(opcode)];
const load = (offset: number): Code => [...get(FROM), ...vector(0x00), 0, ...unsigned(offset)];
const store = (offset: number, value: Code): Code => [...get(TO), ...value, ...vector(0x0b), 0, ...unsigned(offset)];
// Both shift each 64-bit lane by itself.
const shiftLeft = (value: Code, bits: number): Code => [...value, ...constant(bits), ...vector(0xcb)];
const shiftRight = (value: Code, bits: number): Code => [...value, ...constant(bits), ...vector(0xcd)];
const or = (a: Code, b: Code): Code => [...a, ...b, ...vector(0x50)];
const clearTopTwoBits = (value: Code): Code => {
  const mask = [...vector(0x0c), ...Array<number>(15).fill(0xff), 0x3f];
  return [...value, ...mask, ...vector(0x4e)];
};

/** The 128 bits that start at this bit of the quad. */
function bitsAt(bit: number): Code {
  const [byte, shift] = [bit >> 3, bit & 7];
  return shift === 0 ? load(byte) : or(shiftRight(load(byte), shift), shiftLeft(load(byte + 8), 64 - shift));
}

function assemble(): Uint8Array {
  const quad = [0, 1, 2, 3].flatMap((leaf) => [
    ...store(leaf * NODE_SIZE, bitsAt(leaf * LEAF_BITS)),
    ...store(leaf * NODE_SIZE + 16, clearTopTwoBits(bitsAt(leaf * LEAF_BITS + 128))),
  ]);
  const repeatUntilEnd = [...get(FROM), ...get(END), 0x49, 0x0d, 0];
  const loop = [0x03, 0x40, ...quad, ...advance(FROM, UNPADDED_QUAD), ...advance(TO, PADDED_QUAD), ...repeatUntilEnd];
  return Uint8Array.from([
    ...[0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0], // "\0asm", version 1
    ...section(1, [0x60, 3, 0x7f, 0x7f, 0x7f, 0]), // The type (i32, i32, i32) → ()
    ...section(3, [0]), // One function of that type
    ...section(5, [0, (2 * SLAB_SIZE) / PAGE_SIZE]), // Memory for a slab's payload, and then its leaves
    ...section(7, [...name("pad"), 0, 0], [...name("memory"), 2, 0]), // Exports
    ...section(10, sized([0, ...loop, 0x0b, 0x0b])), // The function: no locals, the loop, and the end of both
  ]);
}

/** Undefined where WebAssembly cannot run, as under `node --jitless` or a tight limit on address space. */
export function createSimdPadder(): PadSlab | undefined {
  let exports: Exports;
  try {
    ({ exports } = new WebAssembly.Instance(new WebAssembly.Module(assemble())));
  } catch {
    return undefined;
  }
  const memory = new Uint8Array(exports.memory.buffer);
  return (payload, size) => {
    // The last load reaches past the payload, but only into bits that are shifted out or cleared.
    memory.set(payload);
    exports.pad(0, SLAB_SIZE, payload.length);
    return memory.subarray(SLAB_SIZE, SLAB_SIZE + size);
  };
}
