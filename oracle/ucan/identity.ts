// Who and where the node is to UCAN clients. This file loads none of ucanto, so that a node starts without it.
import { createPrivateKey, createPublicKey } from "node:crypto";
import { base58btc } from "multiformats/bases/base58";

export interface ServiceIdentity {
  did: `did:web:${string}`;
  /** The API, by the operator's word. */
  apiUrl: string;
  /** The seed of its Ed25519 key. */
  secret: Uint8Array;
}

export const BLOB_PATH = "/ucan/blobs";

const PKCS8_PREFIX = Buffer.from("302e020100300506032b657004220420", "hex");
const ED25519_MULTICODEC = Buffer.of(0xed, 0x01);
const THIS_MACHINE = /^(127\.[\d.]+|0\.0\.0\.0|\[::1?\])$/;

/** The client registers spaces only with a `did:web`, and that may not be an IP address. */
export function serviceIdentity(apiUrl: string, secret: Uint8Array): ServiceIdentity {
  const { hostname, port } = new URL(apiUrl);
  const host = (THIS_MACHINE.test(hostname) ? "localhost" : hostname) + (port && `:${port}`);
  return { did: `did:web:${encodeURIComponent(host)}`, apiUrl, secret };
}

export function didDocument({ did, apiUrl, secret }: ServiceIdentity): object {
  const key = createPrivateKey({ key: Buffer.concat([PKCS8_PREFIX, secret]), format: "der", type: "pkcs8" });
  const publicKey = Buffer.from(createPublicKey(key).export({ format: "jwk" }).x ?? "", "base64url");
  const publicKeyMultibase = base58btc.encode(Buffer.concat([ED25519_MULTICODEC, publicKey]));
  const id = `${did}#key`;
  return {
    "@context": ["https://www.w3.org/ns/did/v1", "https://w3id.org/security/suites/ed25519-2020/v1"],
    id: did,
    verificationMethod: [{ id, type: "Ed25519VerificationKey2020", controller: did, publicKeyMultibase }],
    authentication: [id],
    assertionMethod: [id],
    service: [{ id: `${did}#ucan`, type: "UCANService", serviceEndpoint: `${apiUrl}/ucan` }],
  };
}
