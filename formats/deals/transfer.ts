import { encode } from "@ipld/dag-cbor";
import { z } from "zod";
import { HoldfastError } from "../errors.ts";
import { Field } from "./cbor.ts";

/** How a provider gets a deal's payload. */
export interface Transfer {
  type: string;
  /** Payload bytes. */
  size: number;
  /** JSON, whose shape depends on `type`. */
  params: Uint8Array;
  clientId: string;
}

export interface HttpSource {
  url: string;
  headers: Record<string, string>;
}

const httpParams = z.object({
  url: z.string().default(""),
  headers: z.record(z.string(), z.string()).nullish(),
});

export function httpTransfer(url: string, size: number, headers: Record<string, string> = {}): Transfer {
  const params = new TextEncoder().encode(JSON.stringify({ URL: url, Headers: headers }));
  return { type: "http", size, params, clientId: "" };
}

export function readHttpSource(transfer: Transfer): HttpSource {
  try {
    const json = JSON.parse(new TextDecoder().decode(transfer.params)) as object;
    // Providers read this JSON with Go, which matches field names in any case.
    const fields = Object.entries(json).map(([name, value]: [string, unknown]) => [name.toLowerCase(), value]);
    const { url, headers } = httpParams.parse(Object.fromEntries(fields));
    return { url, headers: headers ?? {} };
  } catch (cause) {
    throw new HoldfastError("malformed-message", "Transfer.Params should be JSON with a URL and headers.", { cause });
  }
}

/** What a deal client contract's `getExtraParams` tells Boost. */
export interface ContractParams {
  url: string;
  size: number;
  skipIpniAnnounce: boolean;
  removeUnsealedCopy: boolean;
}

export function encodeContractParams(params: ContractParams): Uint8Array {
  return encode([params.url, params.size, params.skipIpniAnnounce, params.removeUnsealedCopy]);
}

export function decodeContractParams(bytes: Uint8Array): ContractParams {
  const params = Field.decode(bytes, "ContractParams");
  const fields = params.tuple("LocationRef", "CarSize", "SkipIpniAnnounce", "RemoveUnsealedCopy");
  return {
    url: fields.LocationRef.text(),
    size: fields.CarSize.unsigned(),
    skipIpniAnnounce: fields.SkipIpniAnnounce.boolean(),
    removeUnsealedCopy: fields.RemoveUnsealedCopy.boolean(),
  };
}
