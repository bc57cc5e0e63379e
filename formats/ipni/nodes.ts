// The blocks of an advertisement chain. Publishers serve them as DAG-JSON.
import * as dagCbor from "@ipld/dag-cbor";
import * as dagJson from "@ipld/dag-json";
import { CID } from "multiformats/cid";
import { sha256 } from "multiformats/hashes/sha2";
import { z } from "zod";
import type { Block } from "../dag/block.ts";
import { readJson } from "../dag/links.ts";
import { HoldfastError } from "../errors.ts";

export const link: z.ZodType<CID> = z.custom<CID>((value) => CID.asCID(value) !== null, "not a link");
export const bytes: z.ZodType<Uint8Array> = z.custom<Uint8Array>((value) => value instanceof Uint8Array, "not bytes");

/** Fields that are undefined are left out. */
export function encodeFields(fields: object): Uint8Array {
  return dagJson.encode(Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)));
}

export async function encodeNode(fields: object): Promise<Block> {
  const encoded = encodeFields(fields);
  return { cid: CID.createV1(dagJson.code, await sha256.digest(encoded)), bytes: encoded };
}

export function decodeNode<Value>(what: string, schema: z.ZodType<Value>, { cid, bytes }: Block): Value {
  return readAs(what, schema, () => (cid.code === dagCbor.code ? dagCbor.decode(bytes) : readJson(bytes).value));
}

export function readAs<Value>(what: string, schema: z.ZodType<Value>, decode: () => unknown): Value {
  try {
    return schema.parse(decode());
  } catch (cause) {
    const field = cause instanceof z.ZodError ? cause.issues[0]?.path.join(".") : undefined;
    throw new HoldfastError("malformed-message", `The ${what} is malformed${field ? ` at ${field}` : ""}.`, { cause });
  }
}

export function badSignature(what: string): HoldfastError {
  return new HoldfastError("bad-signature", `The signature of the ${what} is not valid.`);
}
