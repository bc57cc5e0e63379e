/** Inputs for a parser: mostly valid samples with a few faults, since random bytes seldom pass the first check. */
import { createHash } from "node:crypto";
import * as dagCbor from "@ipld/dag-cbor";
import * as fc from "fast-check";
import { CID } from "multiformats/cid";

export const SEED = process.env.FUZZ_SEED ?? "holdfast";

export function runsOr(usual) {
  const runs = Number(process.env.FUZZ_RUNS ?? usual);
  if (!Number.isSafeInteger(runs) || runs < 1) throw new Error("FUZZ_RUNS must be a whole number above zero.");
  return runs;
}

/** Each parser has inputs of its own, whichever others are run. */
export const seedFor = (name) => createHash("sha256").update(`${SEED}/${name}`).digest().readInt32BE();

export const hex = (text) => Buffer.from(text.replace(/^0x/, ""), "hex");
export const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
export const repeat = (part, length) => Buffer.alloc(length - (length % Buffer.from(part).length), Buffer.from(part));

/** The ends of what varints and CBOR's heads can say, and the bytes that open something. */
const BINARY_WORDS =
  `00 01 12 7f 80 8000 ff 0b 81 a0 a160 40 f6 f7 d82a 9f 5f 1800 1817 f97e00 ffff03 ffffff01 ffffffff0f
  ffffffffffffff0f ffffffffffffffff7f ffffffffffffffffff01 1b0020000000000000 1bffffffffffffffff 3b7fffffffffffffff
  3bffffffffffffffff 5affffffff 5bffffffffffffffff 7a7fffffff 9a00ffffff 9bffffffffffffffff baffffffff`
    .split(/\s+/)
    .map(hex);

const TEXT_WORDS = [
  ...'0 9 - . , ; : = / // \\ " % %00 %2e%2e %ff .. * # { [ null 1e999 9007199254740993 __proto__ \\ud800'.split(" "),
  ...[" ", "\t", "\r\n", "\n", "\0", "\ufeff", "\u2028", "é", "İ", "\u212a", "٣", "😀", "9".repeat(400)],
].map((word) => Buffer.from(word));

const replace = (bytes, at, length, put = []) => join(bytes.subarray(0, at), put, bytes.subarray(at + length));

const FAULTS = {
  flip: (bytes, { at, amount }) => replace(bytes, at, 1, [bytes[at] ^ (1 << (amount % 8))]),
  step: (bytes, { at, amount }) => replace(bytes, at, 1, [bytes[at] + (amount % 2 ? 1 : -1)]),
  borrow: (bytes, { at, amount, other }) => replace(bytes, at, 1, [other[amount % other.length]]),
  cut: (bytes, { at }) => bytes.subarray(0, at),
  drop: (bytes, { at, amount }) => replace(bytes, at, 1 + (amount % 8)),
  insert: (bytes, { at, word }) => replace(bytes, at, 0, word),
  overwrite: (bytes, { at, word }) => replace(bytes, at, word.length, word),
  swell: (bytes, { at, word }) => replace(bytes, at, 1, word),
  nest: (bytes, { at, amount, word }) => replace(bytes, at, 0, repeat(word, amount % 2048)),
  double: (bytes, { at, amount }) => replace(bytes, at, 0, bytes.subarray(at, at + (amount % 128))),
  splice: (bytes, { at, amount, other }) => join(bytes.subarray(0, at), other.subarray(amount % other.length)),
};

const anyNumber = fc.noBias(fc.nat(2 ** 24));

export function mutated(samples, { isText = false } = {}) {
  const sample = fc.noBias(fc.constantFrom(...samples.map((each) => Buffer.from(each))));
  const fault = fc.record({
    kind: fc.noBias(fc.constantFrom("flip", "step", "borrow", ...Object.keys(FAULTS))),
    at: anyNumber,
    amount: anyNumber,
    word: fc.noBias(fc.constantFrom(...(isText ? TEXT_WORDS : BINARY_WORDS))),
    other: sample,
  });
  const damaged = (maxLength) =>
    fc
      .tuple(sample, fc.array(fault, { minLength: 1, maxLength }))
      .map(([start, faults]) =>
        faults.reduce((bytes, each) => FAULTS[each.kind](bytes, { ...each, at: each.at % (bytes.length + 1) }), start),
      );
  const random = isText ? fc.string({ unit: "binary" }) : fc.uint8Array({ maxLength: 200, size: "max" });
  return fc.oneof(
    { weight: 6, arbitrary: damaged(1) },
    { weight: 3, arbitrary: damaged(5) },
    { weight: 1, arbitrary: random.map((each) => Buffer.from(each)) },
  );
}

const ABSENT = Symbol("absent");
const ODD_JSON = [ABSENT, null, true, 0, 1, 3, -1, 0.5, 2 ** 32, 2 ** 53 - 1, "", "\0", "x".repeat(600), [], [[]], {}];
const ODD_CBOR = [
  ...[2n ** 63n - 1n, 2n ** 63n, 2n ** 64n - 1n, -(2n ** 63n), -(2n ** 64n), CID.parse("bafkqaaa")],
  ...["", "00", "01", "0101", "02", `00${"ff".repeat(32)}`, `00${"ff".repeat(33)}`, "00".repeat(300)].map(hex),
];

export const CBOR = { ...dagCbor, odd: [...ODD_JSON, ...ODD_CBOR] };
export const JSON_TEXT = {
  encode: (value) => JSON.stringify(value),
  decode: (bytes) => JSON.parse(Buffer.from(bytes).toString()),
  odd: [...ODD_JSON, "\ud800"],
};

const hasParts = (value) => Array.isArray(value) || value?.constructor === Object;
const pathsIn = (value, path = []) => [
  path,
  ...(hasParts(value) ? Object.keys(value).flatMap((key) => pathsIn(value[key], [...path, key])) : []),
];

function withPart(value, [key, ...rest], part) {
  if (key === undefined) return part;
  const entries = Object.entries(value)
    .map(([name, each]) => [name, name === key ? withPart(each, rest, part) : each])
    .filter(([, each]) => each !== ABSENT);
  return Array.isArray(value) ? entries.map(([, each]) => each) : Object.fromEntries(entries);
}

/** Well-formed documents in which one value is missing, extreme or of another type. */
export function reshaped(samples, { encode, decode, odd }) {
  const places = samples.map((each) => decode(each)).flatMap((value) => pathsIn(value).map((path) => [value, path]));
  return fc.noBias(fc.tuple(fc.constantFrom(...places), fc.constantFrom(...odd))).map(([[value, path], part]) => {
    const changed = withPart(value, path, part);
    return Buffer.from(encode(changed === ABSENT ? null : changed));
  });
}

export function inputsOf({ samples, isText, format }) {
  return format ? fc.oneof(mutated(samples, { isText }), reshaped(samples, format)) : mutated(samples, { isText });
}

/** The bytes as a stream, in chunks whose size follows from their length unless it is given. */
export async function* inChunks(bytes, size = bytes.length > 4096 ? 65_536 : [3, 17, 64, 4096][bytes.length % 4]) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}
