// One link of a publisher's chain: it adds multihashes under a context ID, or removes all that are under it.
import type { PrivateKey } from "@libp2p/interface";
import { peerIdFromPublicKey } from "@libp2p/peer-id";
import { RecordEnvelope } from "@libp2p/peer-record";
import { equals, fromString } from "multiformats/bytes";
import { sha256 } from "multiformats/hashes/sha2";
import { z } from "zod";
import { concatBytes } from "../bytes.ts";
import type { Block } from "../dag/block.ts";
import { badSignature, bytes, decodeNode, encodeNode, link } from "./nodes.ts";

const DOMAIN = "indexer";
const PAYLOAD_TYPE = fromString("/indexer/ingest/adSignature");
const MAX_CONTEXT_ID_LENGTH = 64;
const MAX_METADATA_LENGTH = 1024;

const otherProvider = z.strictObject({
  ID: z.string(),
  Addresses: z.array(z.string()),
  Metadata: bytes,
  Signature: bytes,
});

const advertisement = z.strictObject({
  PreviousID: link.optional(),
  Provider: z.string(),
  Addresses: z.array(z.string()),
  Signature: bytes,
  Entries: link,
  ContextID: bytes.refine(({ length }) => length <= MAX_CONTEXT_ID_LENGTH),
  Metadata: bytes.refine(({ length }) => length <= MAX_METADATA_LENGTH),
  IsRm: z.boolean(),
  ExtendedProvider: z.strictObject({ Providers: z.array(otherProvider), Override: z.boolean() }).optional(),
});

export type Advertisement = z.infer<typeof advertisement>;
export type UnsignedAdvertisement = Omit<Advertisement, "Signature" | "ExtendedProvider">;

type Part = Uint8Array | string | boolean | undefined;

export async function signAdvertisement(ad: UnsignedAdvertisement, key: PrivateKey): Promise<Block> {
  const payload = await digestOf(signedParts(ad));
  const record = { domain: DOMAIN, codec: PAYLOAD_TYPE, marshal: () => payload, equals: () => false };
  return encodeNode({ ...ad, Signature: (await RecordEnvelope.seal(record, key)).marshal() });
}

export function decodeAdvertisement(block: Block): Advertisement {
  return decodeNode("advertisement", advertisement, block);
}

/** Gives the peer ID of the signer, who need not be the provider. */
export async function verifyAdvertisement(ad: Advertisement): Promise<string> {
  const { Providers: others = [], Override } = ad.ExtendedProvider ?? {};
  if (others.length > 0 && (ad.IsRm || !others.some(({ ID }) => ID === ad.Provider)))
    throw badSignature("advertisement");
  for (const { ID, Addresses, Metadata, Signature } of others) {
    const shared = [ad.PreviousID?.bytes, ad.Entries.bytes, ad.Provider, ad.ContextID];
    await signerOf(Signature, [...shared, ID, ...Addresses, Metadata, Override]);
  }
  return signerOf(ad.Signature, signedParts(ad));
}

/** The context ID is not among them. */
function signedParts(ad: UnsignedAdvertisement): Part[] {
  return [ad.PreviousID?.bytes, ad.Entries.bytes, ad.Provider, ...ad.Addresses, ad.Metadata, ad.IsRm];
}

async function signerOf(signature: Uint8Array, parts: Part[]): Promise<string> {
  const envelope = await RecordEnvelope.openAndCertify(signature, DOMAIN).catch(() => undefined);
  if (!envelope || !equals(envelope.payload, await digestOf(parts))) throw badSignature("advertisement");
  return peerIdFromPublicKey(envelope.publicKey).toString();
}

async function digestOf(parts: Part[]): Promise<Uint8Array> {
  const encoded = parts.map((part = "") =>
    typeof part === "string" ? fromString(part) : typeof part === "boolean" ? Uint8Array.of(Number(part)) : part,
  );
  return (await sha256.digest(concatBytes(encoded))).bytes;
}
