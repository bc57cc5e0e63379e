// Each turns a field's text into a value, or throws a sentence.
import { parseBytes, parseEpochs, parseFil, toEthAddress } from "../../client/index.ts";
import { readCid } from "../../client/sdk/inputs.ts";

export type Parser<T> = (text: string) => T;

function required(text: string): string {
  if (text.trim() === "") throw new Error("This is needed.");
  return text.trim();
}

function positive<T extends number | bigint>(parse: Parser<T>): Parser<T> {
  return (text) => {
    const value = parse(required(text));
    if (value <= 0) throw new Error("This must be more than zero.");
    return value;
  };
}

/** The commands read a bare number as epochs. In a form, "365" would be meant as days and last three hours. */
function parseSpan(text: string): number {
  if (/^[\d.]+$/.test(text)) throw new Error("Give a unit too, as in 90 days.");
  return parseEpochs(text);
}

export const parse = {
  any: (text: string): string => text,
  text: required,
  /** AttoFIL. */
  fil: positive(parseFil),
  filOrZero: (text: string): bigint => parseFil(required(text)),
  /** Bytes. */
  size: positive(parseBytes),
  /** Epochs. */
  duration: positive(parseSpan),
  /** In its usual spelling. */
  cid: (text: string): string => readCid(required(text)).toString(),
  address: (text: string): `0x${string}` => toEthAddress(required(text)),
  count:
    (min: number, max: number): Parser<number> =>
    (text) => {
      const count = /^\d+$/.test(required(text)) ? Number(text) : NaN;
      if (!(count >= min && count <= max)) throw new Error(`This must be a whole number from ${min} to ${max}.`);
      return count;
    },
  optional:
    <T>(parser: Parser<T>): Parser<T | undefined> =>
    (text) =>
      text.trim() === "" ? undefined : parser(text),
};
