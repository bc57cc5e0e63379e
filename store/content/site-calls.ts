// How a node asks one at another site for a file. Both sides prove that they know the cluster's secret, and neither sends it.
import { createHmac, randomBytes, timingSafeEqual } from "node:crypto";

export interface FileCall {
  action: "read" | "size" | "remove";
  name: string;
  /** Both are zero unless it is a read. */
  offset: number;
  length: number;
}

export const SITE_FILES_PATH = "/cluster/files";
export const PROOF_HEADER = "holdfast-proof";
export const MAX_READ_BYTES = 8 * 1024 * 1024;
/** No slash and no leading dot, so that it is one part of a path in a URL and on a disk. */
export const FILE_NAME = /^[a-z0-9][\w.-]{1,200}$/;

const MOST_SKEW_MS = 5 * 60_000;

/** Whoever overhears it can repeat that one call for a few minutes. Names are never used again, so that removes nothing more. */
export function proveCall(secret: Uint8Array, call: FileCall, now = Date.now()): string {
  return stamp(secret, call, `${now}.${randomBytes(8).toString("hex")}`);
}

export function isProvenCall(secret: Uint8Array, call: FileCall, proof: unknown): proof is string {
  const [, once, time] = (typeof proof === "string" && /^((\d{1,15})\.[0-9a-f]{16})\./.exec(proof)) || [];
  if (once === undefined || Math.abs(Date.now() - Number(time)) > MOST_SKEW_MS) return false;
  return isSame(proof, stamp(secret, call, once));
}

/** Without it, the page of a proxy or of some other server would pass for a file's bytes, and its blocks for lost. */
export function proveAnswer(secret: Uint8Array, callProof: string, body: Uint8Array): string {
  return createHmac("sha256", secret).update(`file answer\n${callProof}\n`).update(body).digest("hex");
}

export function isProvenAnswer(secret: Uint8Array, callProof: string, body: Uint8Array, proof: unknown): boolean {
  return isSame(proof, proveAnswer(secret, callProof, body));
}

function stamp(secret: Uint8Array, { action, name, offset, length }: FileCall, once: string): string {
  const text = ["file call", action, name, offset, length, once].join("\n");
  return `${once}.${createHmac("sha256", secret).update(text).digest("hex")}`;
}

function isSame(given: unknown, expected: string): boolean {
  const [a, b] = [Buffer.from(typeof given === "string" ? given : ""), Buffer.from(expected)];
  return a.length === b.length && timingSafeEqual(a, b);
}
