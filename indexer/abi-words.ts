// Decoders that are built once for each event or view. viem works out the types, and hashes a signature, every time.
// They take only what is exactly as Solidity writes it, and give viem's values, but with addresses in lower case.
import type { AbiEvent, AbiFunction, AbiParameter, Hex } from "viem";

/** Hex text, and how far it has been read. */
interface Words {
  text: string;
  at: number;
}

interface Reader {
  isDynamic: boolean;
  read(words: Words): unknown;
}

const WORD = 64;
const LOWER_HEX = /^0x[0-9a-f]*$/;
/** viem gives narrower integers as numbers. */
const NUMBER_BITS = 48;
const ODD = new Error("This is not as Solidity writes it.");
const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });

/** The result is undefined for an answer that is left to viem. */
export function resultDecoder({ outputs }: AbiFunction): (data: Hex) => unknown {
  const readers = outputs.map(readerOf);
  return (data) => {
    const values = readWhole(data, readers);
    return readers.length === 1 ? values?.[0] : values;
  };
}

/** The result is undefined for a log that is left to viem. */
export function eventDecoder({ inputs }: AbiEvent): (topics: Hex[], data: Hex) => Record<string, unknown> | undefined {
  // A topic holds only the hash of what is not one word.
  const isHashed = ({ type }: AbiParameter): boolean => /^(string|bytes|tuple)$|]$/.test(type);
  const indexed = inputs.filter((input) => input.indexed);
  const others = inputs.filter((input) => !input.indexed);
  const ofTopics = indexed.map((input) => [readerOf(isHashed(input) ? { type: "bytes32" } : input)]);
  const ofData = others.map(readerOf);
  const names = [...indexed, ...others].map(({ name }) => name ?? "");
  if (names.includes("")) return () => undefined;

  return (topics, data) => {
    const values = topics.length === 1 + ofTopics.length ? readWhole(data, ofData) : undefined;
    if (!values) return undefined;
    const fromTopics = ofTopics.map((readers, at) => readWhole(topics[at + 1] as Hex, readers)?.[0]);
    return fromTopics.includes(undefined) ? undefined : named(names, fromTopics.concat(values));
  };
}

function readWhole(text: string, readers: Reader[]): unknown[] | undefined {
  if (!LOWER_HEX.test(text)) return undefined;
  const words = { text, at: 2 };
  try {
    const values = readSequence(words, readers);
    return words.at === text.length ? values : undefined;
  } catch (error) {
    if (error === ODD) return undefined;
    throw error;
  }
}

/** Each dynamic value must begin where the last one ended, so that nothing is read twice. */
function readSequence(words: Words, readers: Reader[]): unknown[] {
  const start = words.at;
  const values = readers.map((reader) => (reader.isDynamic ? readCount(words) : reader.read(words)));
  for (let at = 0; at < readers.length; at++) {
    const reader = readers[at] as Reader;
    if (!reader.isDynamic) continue;
    if (words.at !== start + 2 * (values[at] as number)) throw ODD;
    values[at] = reader.read(words);
  }
  return values;
}

function readerOf(parameter: AbiParameter): Reader {
  const { type } = parameter;
  if (type.endsWith("[]")) return listReader(readerOf({ ...parameter, type: type.slice(0, -2) }));
  if (type === "tuple" && "components" in parameter) return tupleReader(parameter.components);
  if (type === "bytes") return { isDynamic: true, read: (words) => `0x${readBytes(words)}` };
  if (type === "string") return { isDynamic: true, read: (words) => utf8.decode(Buffer.from(readBytes(words), "hex")) };
  return { isDynamic: false, read: wordReader(type) };
}

function wordReader(type: string): Reader["read"] {
  if (type === "address") return (words) => `0x${readDigits(words, 40)}`;
  if (type === "bytes32") return (words) => `0x${readDigits(words, WORD)}`;
  if (type === "bool") return (words) => [false, true][Number(readDigits(words, 1))] ?? refuse();
  const [, sign, width] = /^(u?)int(\d+)$/.exec(type) ?? [];
  const bits = Number(width);
  if (sign === undefined) return refuse;
  if (sign === "u" && bits <= NUMBER_BITS) return (words) => parseInt(readDigits(words, bits / 4), 16);
  if (sign === "u") return (words) => BigInt(`0x${readDigits(words, bits / 4)}`);
  return (words) => {
    const value = BigInt.asIntN(256, BigInt(`0x${readDigits(words, WORD)}`));
    if (value !== BigInt.asIntN(bits, value)) throw ODD;
    return bits <= NUMBER_BITS ? Number(value) : value;
  };
}

function listReader(item: Reader): Reader {
  return {
    isDynamic: true,
    read(words) {
      const length = readCount(words);
      if (words.at + length * WORD > words.text.length) throw ODD;
      return readSequence(words, new Array<Reader>(length).fill(item));
    },
  };
}

function tupleReader(components: readonly AbiParameter[]): Reader {
  const readers = components.map(readerOf);
  const names = components.map(({ name }) => name ?? "");
  const read = names.includes("") ? refuse : (words: Words) => named(names, readSequence(words, readers));
  return { isDynamic: readers.some(({ isDynamic }) => isDynamic), read };
}

function named(names: string[], values: unknown[]): Record<string, unknown> {
  const fields: Record<string, unknown> = {};
  for (let at = 0; at < names.length; at++) fields[names[at] as string] = values[at];
  return fields;
}

const PADDINGS = Array.from({ length: WORD + 1 }, (_, digits) => "0".repeat(WORD - digits));

/** The last digits of a word whose others are zero. */
function readDigits(words: Words, digits: number): string {
  const { text, at } = words;
  const end = (words.at += WORD);
  if (end > text.length || text.slice(at, end - digits) !== PADDINGS[digits]) throw ODD;
  return text.slice(end - digits, end);
}

function readCount(words: Words): number {
  return parseInt(readDigits(words, 8), 16);
}

function readBytes(words: Words): string {
  const digits = 2 * readCount(words);
  const { text, at } = words;
  words.at += WORD * Math.ceil(digits / WORD);
  if (words.at > text.length) throw ODD;
  return text.slice(at, at + digits);
}

function refuse(): never {
  throw ODD;
}
