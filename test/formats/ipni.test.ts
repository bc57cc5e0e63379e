import * as dagCbor from "@ipld/dag-cbor";
import { multiaddr } from "@multiformats/multiaddr";
import { expect } from "chai";
import * as fc from "fast-check";
import { httpAddressOf, httpUrlOf, parseAddress } from "../../formats/ipni/addresses.ts";
import { decodeAdvertisement, verifyAdvertisement } from "../../formats/ipni/advertisement.ts";
import { decodeAnnouncement, encodeAnnouncement } from "../../formats/ipni/announcement.ts";
import { decodeEntryChunk, NO_ENTRIES } from "../../formats/ipni/entries.ts";
import { signHead, verifyHead } from "../../formats/ipni/head.ts";
import { encodeMetadata, TRANSPORT, transportsOf } from "../../formats/ipni/metadata.ts";
import { rejection } from "../support/helpers.ts";
import { FROM_GO, sampleChain } from "../support/ipni.ts";
import { describeVectors, readJsonVector } from "../support/vectors.ts";
import { hex } from "./support.ts";

describe("IPNI metadata", () => {
  it("reads several protocols, with or without the gateway's empty payload, and past unknown ones", () => {
    const graphsync = hex(
      encodeMetadata({ graphsync: { piece: NO_ENTRIES, verifiedDeal: true, fastRetrieval: false } }),
    );
    const cases = {
      a012: ["gateway"],
      "8012a01200": ["bitswap", "gateway"],
      a012b012: ["gateway", "piece"],
      a01200b01200: ["gateway", "piece"],
      [`8012${graphsync}a01200`]: ["bitswap", "graphsync", "gateway"],
      "0103a01200b012": ["piece"],
      "80129012a3": ["bitswap", "graphsync"],
      "8012ff": ["bitswap"],
    };
    for (const [bytes, kinds] of Object.entries(cases)) {
      expect(transportsOf(Buffer.from(bytes, "hex")), bytes).to.deep.equal(kinds.map((kind) => TRANSPORT[kind]));
    }
  });

  it("comes to an end with any bytes", async () => {
    const isRead = (bytes) => transportsOf(bytes).length <= bytes.length / 2;
    await fc.assert(fc.property(fc.uint8Array({ maxLength: 40 }), isRead), { seed: 1 });
  });
});

describeVectors("the metadata in an answer of cid.contact", () => {
  it("is what we write for the same terms", () => {
    const [{ ProviderResults }] = readJsonVector("wire/ipni-find-response.json").MultihashResults;
    const [bitswap, graphsync] = ProviderResults.map(({ Metadata }) => Buffer.from(Metadata, "base64"));
    const piece = dagCbor.decode<any>(graphsync.subarray(2)).PieceCID;
    expect(hex(encodeMetadata({ bitswap: true }))).to.equal(hex(bitswap));
    expect(hex(encodeMetadata({ graphsync: { piece, verifiedDeal: true, fastRetrieval: true } }))).to.equal(
      hex(graphsync),
    );
  });
});

describe("HTTP multiaddrs", () => {
  it("reads every spelling, and nothing else", () => {
    const cases = {
      "/ip4/10.0.0.1/tcp/80/http": "http://10.0.0.1",
      "/ip6/::1/tcp/8080/tls/http": "https://[::1]:8080",
      "/ip4/10.0.0.1/tcp/443/tls/sni/example.com/http": "https://example.com",
      "/dns/example.com/https/http-path/%2Fa%2Fb": "https://example.com/a/b",
      "/dns4/example.com/tcp/443/https/httpath/a%2F": "https://example.com/a",
      "/dns/example.com/http/http-path/a%3Fb%23c": "http://example.com/a%3Fb%23c",
      "/dns/example.com/https/p2p/QmQzqxhK82kAmKvARFZSkUVS6fo9sySaiogAnx5EnZ6ZmC": "https://example.com",
      "/dns/user@example.com/https": undefined,
      "/dns/example.com/tcp/443": undefined,
      "/dns/example.com/tcp/443/wss": undefined,
      "/ip4/10.0.0.1/udp/443/quic-v1/http": undefined,
    };
    for (const [address, url] of Object.entries(cases)) expect(httpUrlOf(parseAddress(address)), address).to.equal(url);
    for (const text of ["", "https://example.com", "/ip4/none"]) expect(parseAddress(text)).to.equal(undefined);
  });

  it("writes a URL so that it is read back, from text or from bytes", () => {
    expect(String(httpAddressOf("https://example.com/"))).to.equal("/dns/example.com/tcp/443/https");
    for (const url of ["http://127.0.0.1:4001", "http://[::1]", "https://example.com:8443/a/b%20c"]) {
      const address = httpAddressOf(url);
      expect([parseAddress(String(address)), multiaddr(address.bytes)].map(httpUrlOf)).to.deep.equal([url, url]);
    }
  });
});

describe("advertisement chains", () => {
  let sample;
  before(async () => (sample = await sampleChain()));

  it("are written byte for byte as go-libipni writes them", () => {
    for (const name of ["chunk", "addition", "removal"]) expect(String(sample[name].cid)).to.equal(FROM_GO[name]);
    expect(String(decodeEntryChunk(sample.chunk).Next)).to.equal(String(sample.lastChunk.cid));
  });

  it("give their signer, and fail if anything that is signed changes", async () => {
    const [ad, extension] = [sample.addition, FROM_GO.extension].map(decodeAdvertisement);
    for (const sound of [ad, extension]) expect(await verifyAdvertisement(sound)).to.equal(sample.peerId);

    const changes = {
      ...{ PreviousID: NO_ENTRIES, Entries: NO_ENTRIES, Provider: "other", Addresses: [] },
      ...{ Metadata: new Uint8Array(), IsRm: true, Signature: Uint8Array.of(1) },
    };
    const forged = [
      ...Object.entries(changes).map(([field, value]) => ({ ...ad, [field]: value })),
      { ...extension, ExtendedProvider: { ...extension.ExtendedProvider, Override: true } },
    ];
    for (const one of forged) expect(await rejection(verifyAdvertisement(one))).to.include({ code: "bad-signature" });
    expect(() => decodeAdvertisement(sample.chunk)).to.throw(/^The advertisement is malformed/);
  });

  it("have a signed head, with a topic or without", async () => {
    const { cid } = FROM_GO.extension;
    for (const encoded of [Buffer.from(FROM_GO.head), await signHead(cid, sample.key)]) {
      const { head, signer } = await verifyHead(encoded);
      expect([String(head), signer]).to.deep.equal([String(cid), sample.peerId]);
    }
    const altered = Buffer.from(FROM_GO.head.replace("mainnet", "testnet"));
    expect(await rejection(verifyHead(altered))).to.include({ code: "bad-signature" });
  });

  it("are announced in JSON or CBOR", () => {
    const expected = JSON.parse(FROM_GO.jsonAnnouncement);
    delete expected.OrigPeer;
    const bodies = { json: Buffer.from(FROM_GO.jsonAnnouncement), cbor: Buffer.from(FROM_GO.cborAnnouncement, "hex") };
    for (const [encoding, body] of Object.entries(bodies)) {
      expect(JSON.parse(encodeAnnouncement(decodeAnnouncement(body, encoding)))).to.deep.equal(expected);
      expect(() => decodeAnnouncement(body.subarray(1), encoding)).to.throw("The announcement is malformed");
    }
  });
});
