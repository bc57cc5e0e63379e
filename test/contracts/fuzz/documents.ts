import { decodeFirst } from "cborg";
import { hexlify } from "ethers";
import { CBOR, hex, inputsOf } from "../../fuzz/inputs.ts";

export const documents = (...values) => inputsOf({ samples: values.map((value) => CBOR.encode(value)), format: CBOR });
export const readAmount = (bytes) => BigInt(`0x0${hexlify(bytes).slice(4)}`) * (bytes[0] === 1 ? -1n : 1n);
export const big = (value) => hex(`00${value.toString(16).padStart(16, "0")}`);

/** The contracts take numbers that are longer than they need be, and do not look inside links or text. */
export const LENIENT = { retainStringBytes: true, tags: { 42: (decode) => decode().subarray(1) } };
export const byCborg = (bytes) => decodeFirst(bytes, LENIENT)[0];
export const plain = (value) =>
  Array.isArray(value)
    ? value.map(plain)
    : value instanceof Uint8Array
      ? hexlify(value)
      : typeof value === "number"
        ? BigInt(value)
        : value;
