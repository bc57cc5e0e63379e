// Decodes the events whose arguments are one word each, which most are. viem hashes an event's signature for every log.
import type { AbiEvent, Hex } from "viem";

type Value = string | boolean;
/** Undefined for a word that Solidity would not have written. */
type WordReader = (word: string) => Value | undefined;
/** Undefined for any log that is not exactly as Solidity writes it. */
export type PlainDecoder = (indexed: Hex[], data: Hex) => Record<string, Value> | undefined;

const WORD = 64;

function wordReader(type: string): WordReader | undefined {
  const endingIn = (digits: string, read: (word: string) => Value): WordReader => {
    const pattern = new RegExp(`^0*${digits}$`);
    return (word) => (word.length === WORD && pattern.test(word) ? read(word) : undefined);
  };
  const hex = (count: number): string => `[0-9a-f]{${count}}`;
  const bits = /^uint(\d+)$/.exec(type)?.[1];
  if (bits) return endingIn(hex(Number(bits) / 4), (word) => BigInt(`0x${word}`).toString());
  if (type === "address") return endingIn(hex(40), (word) => `0x${word.slice(-40)}`);
  if (type === "bytes32") return endingIn(hex(WORD), (word) => `0x${word}`);
  if (type === "bool") return endingIn("[01]", (word) => word.endsWith("1"));
  return undefined;
}

/** Undefined if the event has arguments of another kind. Numbers become decimal text. */
export function plainDecoder({ inputs }: AbiEvent): PlainDecoder | undefined {
  const fields = inputs.flatMap(({ name, type, indexed }) => {
    const read = wordReader(type);
    return name && read ? [{ name, read, isIndexed: indexed === true }] : [];
  });
  if (fields.length < inputs.length) return undefined;
  const topicCount = fields.filter(({ isIndexed }) => isIndexed).length;

  return (indexed, data) => {
    if (indexed.length !== topicCount || data.length !== 2 + WORD * (fields.length - topicCount)) return undefined;
    const args: Record<string, Value> = {};
    let [topic, offset] = [0, 2];
    for (const { name, read, isIndexed } of fields) {
      const value = read(isIndexed ? (indexed[topic++] ?? "").slice(2) : data.slice(offset, (offset += WORD)));
      if (value === undefined) return undefined;
      args[name] = value;
    }
    return args;
  };
}
