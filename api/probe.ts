import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { CID } from "multiformats/cid";
import * as raw from "multiformats/codecs/raw";
import { create as createDigest } from "multiformats/hashes/digest";
import { sha256 } from "multiformats/hashes/sha2";
import type { AggregateBytes } from "../oracle/aggregate/bytes.ts";

const PROBE_BYTES = 4096;

/** Bytes that a gateway serves as it serves a piece, so that the providers' way to it can be tried before any deal. */
export interface Probe extends AggregateBytes {
  cid: CID;
  bytes: Uint8Array;
}

/** They follow from the node's token, so no other gateway has them. */
export function probeFor(token: string): Probe {
  const bytes = createHash("shake256", { outputLength: PROBE_BYTES }).update(`holdfast probe ${token}`).digest();
  const cid = CID.createV1(raw.code, createDigest(sha256.code, createHash("sha256").update(bytes).digest()));
  return { cid, bytes, length: bytes.length, read: ({ start, end }) => Readable.from([bytes.subarray(start, end)]) };
}
