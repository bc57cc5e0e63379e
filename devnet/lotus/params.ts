/** The kinds of parameter that methods take. Hexadecimal values come out in lower case. */
import type { Hex } from "viem";
import { z } from "zod";

function hex(pattern: RegExp, expected: string): z.ZodType<Hex> {
  return z
    .string()
    .regex(pattern, `expected ${expected}`)
    .transform((text) => text.toLowerCase() as Hex);
}

export const none = z.tuple([]);
export const address = hex(/^0x[0-9a-f]{40}$/i, "a 20-byte hex address");
export const hash = hex(/^0x[0-9a-f]{64}$/i, "a 32-byte hex hash");
export const bytes = hex(/^0x[0-9a-f]*$/i, "hex bytes").refine((text) => text.length % 2 === 0, "expected whole bytes");
export const quantity = hex(/^0x[0-9a-f]{1,64}$/i, "a hex number").transform((text) => BigInt(text));
export const count = z.union([z.int().nonnegative(), quantity.transform(Number)]);

/** A tag, a number, or EIP-1898's object. */
export const blockReference = z.union([
  z.string(),
  z.object({ blockNumber: z.string() }).transform(({ blockNumber }) => blockNumber),
  z.object({ blockHash: hash }).transform(({ blockHash }): string => blockHash),
]);

/** Lotus ignores the gas and fee fields of a call. */
export const callRequest = z
  .object({
    from: address.nullish(),
    to: address.nullish(),
    data: bytes.nullish(),
    input: bytes.nullish(),
    value: quantity.nullish(),
  })
  .transform(({ from, to, data, input, value }) => ({
    from: from ?? undefined,
    to,
    data: input ?? data ?? "0x",
    value: value ?? 0n,
  }));

const oneOrMany = (item: z.ZodType<Hex>): z.ZodType<Hex[]> =>
  z.union([z.array(item), item.transform((one) => [one]), z.null().transform((): Hex[] => [])]);

/** An empty list of addresses, or of values for a topic, matches anything. */
export const logFilter = z.object({
  fromBlock: z.string().nullish(),
  toBlock: z.string().nullish(),
  blockHash: hash.nullish(),
  address: oneOrMany(address).default([]),
  topics: z.array(oneOrMany(hash)).max(4).nullish(),
});

export type LogFilter = z.output<typeof logFilter>;
