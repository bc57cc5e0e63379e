// A node's secrets. Each is made at the first start, and stays the same from then on.
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { generateKeyPair, privateKeyFromProtobuf, privateKeyToProtobuf } from "@libp2p/crypto/keys";
import type { PrivateKey } from "@libp2p/interface";
import { peerIdFromPrivateKey } from "@libp2p/peer-id";
import { HoldfastError } from "../formats/errors.ts";
import { readTextIfPresent, writeDurably } from "../store/files.ts";
import { keepOutOfLogs } from "./redaction.ts";

export const TOKEN_FILE = "token";
export const UCAN_KEY_FILE = "ucan-key";

export async function identityOf(dir: string): Promise<{ token: string; peerKey: PrivateKey; peerId: string }> {
  const token = await keptSecret(join(dir, TOKEN_FILE), () => randomBytes(32));
  const key = await keptSecret(join(dir, "peer-key"), async () =>
    privateKeyToProtobuf(await generateKeyPair("Ed25519")),
  );
  const peerKey = privateKeyFromProtobuf(Buffer.from(key, "hex"));
  return { token, peerKey, peerId: peerIdFromPrivateKey(peerKey).toString() };
}

/** The seed of the key that signs UCAN receipts, and to which the node's own spaces are delegated. */
export async function ucanSecretOf(dir: string): Promise<Uint8Array> {
  const path = join(dir, UCAN_KEY_FILE);
  const secret = Buffer.from(await keptSecret(path, () => randomBytes(32)), "hex");
  if (secret.length === 32) return secret;
  throw new HoldfastError("invalid-key", `${path} must hold 64 hexadecimal digits; restore it from a backup.`);
}

/** In hexadecimal. */
async function keptSecret(path: string, make: () => Uint8Array | Promise<Uint8Array>): Promise<string> {
  const kept = (await readTextIfPresent(path))?.trim();
  keepOutOfLogs(kept);
  if (kept) return kept;
  const secret = Buffer.from(await make()).toString("hex");
  keepOutOfLogs(secret);
  await writeDurably(path, `${secret}\n`);
  return secret;
}
