// A publisher's signed word on which advertisement is its latest.
import { publicKeyFromProtobuf, publicKeyToProtobuf } from "@libp2p/crypto/keys";
import type { PrivateKey } from "@libp2p/interface";
import { peerIdFromPublicKey } from "@libp2p/peer-id";
import { fromString } from "multiformats/bytes";
import type { CID } from "multiformats/cid";
import { z } from "zod";
import { concatBytes } from "../bytes.ts";
import { readJson } from "../dag/links.ts";
import { badSignature, bytes, encodeFields, link, readAs } from "./nodes.ts";

/** Under which a publisher serves `head`, and each block by its CID. */
export const PUBLISHER_PATH = "/ipni/v1/ad";

const signedHead = z.strictObject({ head: link, topic: z.string().optional(), pubkey: bytes, sig: bytes });

export async function signHead(head: CID, key: PrivateKey): Promise<Uint8Array> {
  return encodeFields({ head, pubkey: publicKeyToProtobuf(key.publicKey), sig: await key.sign(head.bytes) });
}

export async function verifyHead(encoded: Uint8Array): Promise<{ head: CID; signer: string }> {
  const { head, topic = "", pubkey, sig } = readAs("head", signedHead, () => readJson(encoded).value);
  try {
    const key = publicKeyFromProtobuf(pubkey);
    const isValid = await key.verify(concatBytes([head.bytes, fromString(topic)]), sig);
    if (isValid) return { head, signer: peerIdFromPublicKey(key).toString() };
  } catch {
    // A key or signature that cannot be read is as bad as a wrong one.
  }
  throw badSignature("head");
}
