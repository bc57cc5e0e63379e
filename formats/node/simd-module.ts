// Fr32 padding and the truncation of nodes on 128-bit vectors, which JavaScript has only through WebAssembly. The module
// is two short loops, so it is assembled here, and needs neither a compiler nor a binary in the repository.
import { encodeVarint } from "../bytes.ts";
import { PADDED_QUAD, UNPADDED_QUAD } from "../commp/fr32.ts";
import { NODE_SIZE } from "../piece.ts";

type Code = number[];

/** Steps through the memory from `from` until `end`, at least once, and writes from `to` on. */
type Loop = (from: number, to: number, end: number) => void;

export interface SimdModule {
  memory: { buffer: ArrayBuffer };
  /** Its last load reaches past the payload, but only into bits that are shifted out or cleared. */
  pad: Loop;
  /** In place, a quad's worth of nodes at each step. */
  truncate: Loop;
}

/** Node's types leave WebAssembly out. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: SimdModule };
};

const LEAF_BITS = 254;
const PAGE_SIZE = 65536;
const LEAVES = [0, 1, 2, 3];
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

/** A function with no locals. */
function loop(step: Code, bytesRead: number): Code {
  const repeatUntilEnd = [...get(FROM), ...get(END), 0x49, 0x0d, 0];
  const body = [...step, ...advance(FROM, bytesRead), ...advance(TO, PADDED_QUAD), ...repeatUntilEnd];
  return sized([0, 0x03, 0x40, ...body, 0x0b, 0x0b]);
}

function assemble(memorySize: number): Uint8Array {
  const pad = LEAVES.flatMap((leaf) => [
    ...store(leaf * NODE_SIZE, bitsAt(leaf * LEAF_BITS)),
    ...store(leaf * NODE_SIZE + 16, clearTopTwoBits(bitsAt(leaf * LEAF_BITS + 128))),
  ]);
  const truncate = LEAVES.flatMap((leaf) => store(leaf * NODE_SIZE + 16, clearTopTwoBits(load(leaf * NODE_SIZE + 16))));
  return Uint8Array.from([
    ...[0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0], // "\0asm", version 1
    ...section(1, [0x60, 3, 0x7f, 0x7f, 0x7f, 0]), // The type (i32, i32, i32) → ()
    ...section(3, [0], [0]), // Two functions of that type
    ...section(5, [0, ...unsigned(Math.ceil(memorySize / PAGE_SIZE))]), // Memory
    ...section(7, [...name("pad"), 0, 0], [...name("truncate"), 0, 1], [...name("memory"), 2, 0]), // Exports
    ...section(10, loop(pad, UNPADDED_QUAD), loop(truncate, PADDED_QUAD)),
  ]);
}

/** Undefined where WebAssembly cannot run, as under `node --jitless` or a tight limit on address space. */
export function loadSimdModule(memorySize: number): SimdModule | undefined {
  try {
    return new WebAssembly.Instance(new WebAssembly.Module(assemble(memorySize))).exports;
  } catch {
    return undefined;
  }
}
