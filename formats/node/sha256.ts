import { hash } from "node:crypto";

/** On the calling thread. WebCrypto has it copy the bytes and wipe the copy, which takes over half as long as hashing. */
export function nativeSha256(bytes: Uint8Array): Uint8Array {
  return hash("sha256", bytes, "buffer");
}
