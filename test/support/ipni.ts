// What go-libipni 0.10.0 writes for a small chain, under the key whose seed is 32 bytes of 1.
import { generateKeyPairFromSeed } from "@libp2p/crypto/keys";
import { peerIdFromPrivateKey } from "@libp2p/peer-id";
import { CID } from "multiformats/cid";
import { sha256 } from "multiformats/hashes/sha2";
import { signAdvertisement } from "../../formats/ipni/advertisement.ts";
import { encodeEntryChunk, NO_ENTRIES } from "../../formats/ipni/entries.ts";
import { encodeMetadata } from "../../formats/ipni/metadata.ts";

export const FROM_GO = {
  chunk: "baguqeeradsxep2rovrwkmrky7z4u3ctusnl5yverptezk3wvnwkgd2xbggaq",
  addition: "baguqeeragjxiy4yspnhdww7wmnmx5ypukzsxvshpdplx3g4ta6ltmcswu5ka",
  removal: "baguqeeraojjwf27buq44w3yap2dmcvwo4jn4trgj53sp3nbroxi3o3zqpq5q",
  /** Follows the addition, and names a Bitswap address for the whole chain. */
  extension: {
    cid: CID.parse("baguqeeramphptb7n6cmbhnyxpe4uy2vmptxsgmvmx5laciruzn2fvwg5qsma"),
    bytes: Buffer.from(
      JSON.stringify({
        Addresses: ["/ip4/127.0.0.1/tcp/80/http"],
        ContextID: { "/": { bytes: "" } },
        Entries: { "/": "bafkreehdwdcefgh4dqkjv67uzcmw7oje" },
        ExtendedProvider: {
          Override: false,
          Providers: [
            {
              Addresses: ["/ip4/127.0.0.1/tcp/81"],
              ID: "12D3KooWK99VoVxNE7XzyBwXEzW7xhK7Gpv85r9F3V3fyKSUKPH5",
              Metadata: { "/": { bytes: "gBI" } },
              Signature: {
                "/": {
                  bytes:
                    "CiQIARIgiojj3XQJ8ZX9UtstPLpdcspnCb8dlBIb83SIAbQPb1wSKS9pbmRleGVyL2luZ2VzdC9leHRlbmRlZFByb3ZpZGVyU2lnbmF0dXJlGiISIJlGomHb0iKm3DliLcT3mRrKaLQIJYVxibJDPUNz3SxcKkAkSxQRO1oUic2JBzY6x+1mOFEiTA5BTsrzDA1wkglDxJTgXQzVo6twxQ0m4QE8Rytq5AYGDzS/gQ6C+MJXUpAM",
                },
              },
            },
          ],
        },
        IsRm: false,
        Metadata: { "/": { bytes: "" } },
        PreviousID: { "/": "baguqeeragjxiy4yspnhdww7wmnmx5ypukzsxvshpdplx3g4ta6ltmcswu5ka" },
        Provider: "12D3KooWK99VoVxNE7XzyBwXEzW7xhK7Gpv85r9F3V3fyKSUKPH5",
        Signature: {
          "/": {
            bytes:
              "CiQIARIgiojj3XQJ8ZX9UtstPLpdcspnCb8dlBIb83SIAbQPb1wSGy9pbmRleGVyL2luZ2VzdC9hZFNpZ25hdHVyZRoiEiAJnGkHItYcZe++aylGKR9CvUErTMqOwZPuXz0R5kWgaSpAWPLtPhtWXllY5l63khvNX6CsyWZjqYdUNi6jax8q6psN/hy/pX8Lq6CIhrMbYrmSZhFuLCSn5XQ2+lRXN07PAw",
          },
        },
      }),
    ),
  },
  head: '{"head":{"/":"baguqeeramphptb7n6cmbhnyxpe4uy2vmptxsgmvmx5laciruzn2fvwg5qsma"},"pubkey":{"/":{"bytes":"CAESIIqI4910CfGV/VLbLTy6XXLKZwm/HZQSG/N0iAG0D29c"}},"sig":{"/":{"bytes":"LMUPRUiB1Ejv3xsdL0LERPyuCD0oRuKiSwV2EBOAihF7rVyLPGmUJBiEf1uLm4iVqXCKnH+3NWwo3gYfWmlZBg"}},"topic":"/indexer/ingest/mainnet"}',
  cborAnnouncement:
    "83d82a58260001a902122063cef987edf09813b71779394c6aac7cef2332acbf56012234cb745ad8dd8498814a047f000001060050e00340",
  jsonAnnouncement:
    '{"Cid":{"/":"baguqeeramphptb7n6cmbhnyxpe4uy2vmptxsgmvmx5laciruzn2fvwg5qsma"},"Addrs":["BH8AAAEGAFDgAw=="],"ExtraData":null,"OrigPeer":""}',
};

/** The same chunks, addition and removal, as our code writes them. */
export async function sampleChain() {
  const key = await generateKeyPairFromSeed("Ed25519", new Uint8Array(32).fill(1));
  const peerId = peerIdFromPrivateKey(key).toString();
  const listed = CID.createV1(0x55, await sha256.digest(Buffer.from("a")));
  const lastChunk = await encodeEntryChunk({ Entries: [listed.multihash.bytes] });
  const chunk = await encodeEntryChunk({ Entries: [listed.multihash.bytes], Next: lastChunk.cid });
  const shared = { Provider: peerId, Addresses: ["/ip4/127.0.0.1/tcp/80/http"], ContextID: Uint8Array.of(7) };
  const Metadata = encodeMetadata({ bitswap: true, gateway: true });
  const addition = await signAdvertisement({ ...shared, Entries: chunk.cid, Metadata, IsRm: false }, key);
  const removing = { PreviousID: addition.cid, Entries: NO_ENTRIES, Metadata: new Uint8Array(), IsRm: true };
  const removal = await signAdvertisement({ ...shared, ...removing }, key);
  return { key, peerId, listed, lastChunk, chunk, addition, removal };
}
