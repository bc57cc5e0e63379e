import assert from "node:assert/strict";
import { multiaddr } from "@multiformats/multiaddr";
import { CAR, invoke, Message } from "@ucanto/core";
import { ed25519 } from "@ucanto/principal";
import { decodeAdvertisement } from "../../../formats/ipni/advertisement.ts";
import { decodeAnnouncement, encodeAnnouncement } from "../../../formats/ipni/announcement.ts";
import { decodeEntryChunk } from "../../../formats/ipni/entries.ts";
import { encodeMetadata, TRANSPORT, transportsOf } from "../../../formats/ipni/metadata.ts";
import { encodeFields } from "../../../formats/ipni/nodes.ts";
import { FrameReader } from "../../../oracle/bitswap/frames.ts";
import { decodeMessage, encodeMessage, MAX_MESSAGE_BYTES, PROTOCOLS } from "../../../oracle/bitswap/message.ts";
import { askIndex } from "../../../oracle/routing/ask.ts";
import { parseEndpoints } from "../../../oracle/routing/endpoint.ts";
import { Findings, listingOf } from "../../../oracle/routing/findings.ts";
import { readInvocations } from "../../../oracle/ucan/message.ts";
import { CBOR, hex, inChunks, join, JSON_TEXT, repeat } from "../inputs.ts";
import { blockOf, DAG_CBOR, DAG_JSON, framed, LEAF, longV0, MIB, PEER_ID, PIECE_V1, rootOf, V0 } from "../samples.ts";

const BITSWAP = {
  entries: [
    { cid: LEAF.cid, priority: -1, cancel: false, type: "have", sendDontHave: true },
    { cid: V0, priority: 300, cancel: true, type: "block", sendDontHave: false },
  ],
  ...{ full: true, blocks: [LEAF], presences: [{ cid: V0, has: false }] },
};
const framesIn = (chunks) => {
  const reader = new FrameReader(() => ({ [Symbol.dispose]() {} }));
  return chunks.flatMap((chunk) => [...reader.read(chunk)]).map((frame) => Buffer.from(frame));
};
const FRAMES = PROTOCOLS.map((protocol) => encodeMessage(BITSWAP, protocol));

const graphsync = { piece: PIECE_V1, verifiedDeal: false, fastRetrieval: true };
const METADATA = encodeMetadata({ bitswap: true, graphsync, gateway: true });
const Addrs = ["/ip4/127.0.0.1/tcp/24001", "/dns/sp.test/tcp/443/https/http-path/a%2Fb", "/ip6/::1/tcp/80/http"];
const PEER = { ID: PEER_ID, Addrs, Protocols: [TRANSPORT.gateway, TRANSPORT.graphsync] };
const RESULT = { Metadata: Buffer.from(METADATA).toString("base64"), Provider: { ID: PEER_ID, Addrs } };

const routing = (path, contentType, answer) => ({
  samples: [JSON.stringify(answer)],
  format: JSON_TEXT,
  async parse(bytes) {
    const response = { status: 200, headers: { "content-type": contentType }, body: inChunks(bytes), discard() {} };
    const [endpoint] = parseEndpoints("routers", [`http://127.0.0.1${path}`]);
    const findings = new Findings();
    for await (const record of askIndex({ get: async () => response }, endpoint, LEAF.cid)) {
      const listing = listingOf(record);
      if (listing) findings.add(listing);
    }
    return findings.listings[0];
  },
  check({ urls, multiaddrs }) {
    for (const url of urls) assert.match(new URL(url).href, /^https?:\/\/[^@?#\s]+$/);
    for (const address of multiaddrs) assert(address.bytes.length > 0);
  },
  large: () => [
    ...[repeat("[", MIB), repeat("\n", 3 * MIB)],
    ...[PEER_ID, Addrs[0]].map((text) => JSON.stringify(answer).replace(text, `${text}/p2p/Qm${"2".repeat(MIB)}`)),
  ],
});

const issuer = await ed25519.derive(rootOf("issuer"));
const capability = { can: "upload/add", with: issuer.did(), nb: { root: LEAF.cid } };
const invocation = await invoke({ issuer, audience: issuer, capability, expiration: 2 ** 31 }).buildIPLDView();
const request = await Message.build({ invocations: [invocation] });

/** Hashes are made to match, or no damaged invocation would be read. */
function requestWith(bytes) {
  const block = blockOf(DAG_CBOR, bytes);
  const root = blockOf(DAG_CBOR, CBOR.encode({ "ucanto/message@7.0.0": { execute: [block.cid] } }));
  return CAR.encode({ roots: [root], blocks: new Map([[String(block.cid), block]]) });
}

const ADVERTISEMENT = {
  ...{ PreviousID: LEAF.cid, Provider: PEER_ID, Addresses: Addrs, Signature: hex("01"), Entries: LEAF.cid },
  ...{ ContextID: hex("02"), Metadata: METADATA, IsRm: false },
};
const ipniNode = (decode, fields) => ({
  samples: [encodeFields(fields)],
  format: JSON_TEXT,
  parse: (bytes) => decode(blockOf(DAG_JSON, bytes)),
  large: () => [`{"/":"z${"2".repeat(MIB)}"}`],
});
const addresses = [multiaddr(`${Addrs[2]}/p2p/${PEER_ID}`)];

export const peers = {
  "Bitswap frames": {
    samples: [join(...FRAMES), join([0], FRAMES[0])],
    reserves: MAX_MESSAGE_BYTES,
    parse: async (bytes) => framesIn(await Array.fromAsync(inChunks(bytes))),
    check: (frames, bytes) => assert.deepEqual(frames, framesIn([bytes])),
  },
  "Bitswap messages": {
    samples: framesIn(FRAMES),
    parse: decodeMessage,
    check(message) {
      const blockless = { ...message, blocks: [] };
      assert.deepEqual(decodeMessage(framesIn([encodeMessage(blockless, PROTOCOLS[0])])[0]), blockless);
    },
    large: () => [repeat([0x0b], MIB), repeat(hex("1200"), MIB), join([0x22], framed([0x0a], framed(longV0(MIB))))],
  },
  "delegated routing replies": routing("/routing/v1", "application/json", { Providers: [PEER] }),
  "streamed routing replies": routing("/routing/v1", "application/x-ndjson", PEER),
  "IPNI replies": routing("", "application/json", { MultihashResults: [{ ProviderResults: [RESULT] }] }),
  "IPNI metadata": {
    samples: [METADATA],
    parse: (bytes) => transportsOf(bytes).at(-1),
    large: () => [repeat(hex("0100"), MIB / 4), join(hex("9012"), repeat([0x81], MIB))],
  },
  "IPNI advertisements": ipniNode(decodeAdvertisement, ADVERTISEMENT),
  "IPNI entry chunks": ipniNode(decodeEntryChunk, { Entries: [V0.bytes, V0.bytes], Next: LEAF.cid }),
  "IPNI announcements in JSON": {
    samples: [encodeAnnouncement({ head: LEAF.cid, addresses })],
    format: JSON_TEXT,
    parse: (bytes) => decodeAnnouncement(bytes, "json"),
    large: () => [`{"Cid":{"/":"z${"2".repeat(MIB)}"}}`],
  },
  "IPNI announcements in CBOR": {
    samples: [CBOR.encode([LEAF.cid, addresses.map(({ bytes }) => bytes), hex("")])],
    format: CBOR,
    parse: (bytes) => decodeAnnouncement(bytes, "cbor"),
  },
  "UCAN requests": {
    samples: [requestWith(invocation.bytes)],
    // Nearly any change breaks a hash, so a request that gets as far as that counts as accepted.
    parse(bytes) {
      try {
        return readInvocations(bytes);
      } catch (error) {
        if (error.code === "invalid-message" && /^.{0,300}does not match/.test(error.message)) return [];
        throw error;
      }
    },
    large: () =>
      [longV0(MIB), join(hex("0171"), longV0(MIB))].map((cid) =>
        join(CAR.encode({ roots: [request.root] }), framed(cid)),
      ),
  },
  "UCAN invocations": {
    samples: [invocation.bytes],
    format: CBOR,
    parse: (bytes) => readInvocations(requestWith(bytes)),
  },
};
