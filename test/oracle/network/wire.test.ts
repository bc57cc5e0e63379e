import { once } from "node:events";
import { connect, createServer } from "node:net";
import { generateKeyPair } from "@libp2p/crypto/keys";
import { multiaddr } from "@multiformats/multiaddr";
import { expect } from "chai";
import { CID } from "multiformats/cid";
import { idAddress } from "../../../formats/address.ts";
import * as messages from "../../../formats/deals/messages.ts";
import { readHttpSource } from "../../../formats/deals/transfer.ts";
import { pieceCidV1 } from "../../../formats/piece.ts";
import { LOCAL_POLICY } from "../../../oracle/network/guard.ts";
import { createHost } from "../../../oracle/network/host.ts";
import { readCborItem } from "../../../oracle/network/streams.ts";
import { pingPeer, proposeDeal, queryAsk, queryHttpEndpoints } from "../../../oracle/providers/wire.ts";
import { rejection } from "../../support/helpers.ts";

const { PROTOCOLS } = messages;
const TRANSPORTS = { TCP: "/ip4/127.0.0.1/tcp/0", WebSockets: "/ip4/127.0.0.1/tcp/0/ws" };
const sizes = { minPieceSize: 256, maxPieceSize: 1024, timestamp: 0, expiry: 1, sequence: 0 };
const ask = { miner: idAddress(1000), price: 5n, verifiedPrice: 0n, ...sizes };

describe("talking to providers", () => {
  const resolver = { addresses: async () => ["127.0.0.1"], textRecords: async () => [] };
  let hosts, oracle;

  async function start(options = {}) {
    hosts.push(await createHost({ policy: LOCAL_POLICY, resolver, ...options }));
    return hosts.at(-1);
  }

  async function remote(listen = TRANSPORTS.TCP, privateKey = undefined) {
    const host = await start({ listen: [listen], privateKey });
    const multiaddrs = host.getMultiaddrs().map((address) => address.decapsulate(`/p2p/${host.peerId}`));
    return { host, peerId: host.peerId.toString(), multiaddrs };
  }

  const renamed = (peer, from, to) => ({ ...peer, multiaddrs: [multiaddr(`${peer.multiaddrs[0]}`.replace(from, to))] });

  beforeEach(async () => {
    hosts = [];
    oracle = await start();
  });
  afterEach(() => Promise.all(hosts.map((host) => host.stop())));

  for (const [name, listen] of Object.entries(TRANSPORTS)) {
    describe(`over ${name}`, () => {
      it("pings, many times at once and many in a row", async () => {
        const peer = await remote(listen);
        const times = await Promise.all(Array.from({ length: 20 }, () => pingPeer(oracle, peer)));
        for (let round = 0; round < 10; round++) times.push(await pingPeer(oracle, peer));
        for (const time of times) expect(time).to.be.finite.and.above(0);
        expect(oracle.getConnections()).to.have.length(1);
      });

      it("reaches a provider as soon as it is back", async () => {
        const key = await generateKeyPair("Ed25519");
        const peer = await remote(listen, key);
        await pingPeer(oracle, peer);
        await peer.host.stop();
        const error = await rejection(pingPeer(oracle, peer));
        expect(error.code).to.equal("provider-unreachable");
        expect(error.message).to.contain("ECONNREFUSED");
        await remote(peer.multiaddrs[0].toString(), key);
        expect(await pingPeer(oracle, peer)).to.be.above(0);
      });

      it("does not let a name lead to a private address", async () => {
        const peer = renamed(await remote(listen), "/ip4/127.0.0.1", "/dns4/looks-public.test");
        const publicOnly = await start({ policy: { allowPrivate: false, allowPublic: true } });
        expect(await rejection(pingPeer(publicOnly, peer))).to.include({ code: "address-refused" });
        expect(await rejection(pingPeer(oracle, peer))).to.include({ code: "address-refused" });
        expect(peer.host.getConnections()).to.be.empty;
        const open = await start({ policy: { allowPrivate: true, allowPublic: true } });
        expect(await pingPeer(open, peer)).to.be.above(0);
      });
    });
  }

  it("replaces a connection that has silently died", async () => {
    const peer = await remote();
    const port = peer.multiaddrs[0].getComponents()[1].value;
    const sockets = [];
    const relay = createServer((near) => {
      const far = connect(Number(port), "127.0.0.1");
      sockets.push(...[near, far].map((socket) => socket.on("error", () => undefined)));
      near.pipe(far).pipe(near);
    });
    await once(relay.listen(0, "127.0.0.1"), "listening");
    try {
      const relayed = renamed(peer, `/tcp/${port}`, `/tcp/${relay.address().port}`);
      await pingPeer(oracle, relayed);
      sockets.forEach((socket) => socket.unpipe());
      expect(await pingPeer(oracle, relayed)).to.be.above(0);
      expect(sockets).to.have.length(4);
    } finally {
      relay.close();
      sockets.forEach((socket) => socket.destroy());
    }
  });

  it("refuses a host that is not the peer named on chain", async () => {
    const [peer, other] = [await remote(), await remote()];
    const error = await rejection(pingPeer(oracle, { ...peer, peerId: other.peerId }));
    expect(error.code).to.equal("provider-unreachable");
  });

  it("explains a provider that cannot be dialled", async () => {
    const { peerId } = await remote();
    const reason = async (peer) => (await rejection(pingPeer(oracle, peer))).message;
    expect(await reason({ peerId, multiaddrs: [] })).to.contain("no address");
    expect(await reason({ peerId: "?", multiaddrs: [] })).to.contain("peer ID");
    expect(await reason({ peerId, multiaddrs: [multiaddr("/ip4/127.0.0.1/udp/1/quic-v1")] })).to.contain("TCP or Web");
  });

  it("takes an answer that comes in pieces, on a stream left open, only for the miner asked about", async () => {
    const peer = await remote();
    await peer.host.handle(PROTOCOLS.ask, (stream) => {
      for (const byte of messages.encodeAskResponse({ ask })) stream.send(Uint8Array.of(byte));
    });
    expect(await queryAsk(oracle, peer, 1000)).to.deep.equal(ask);
    expect(await queryAsk(oracle, peer, 1001)).to.equal(undefined);
  });

  const badAnswers = {
    "is empty": [new Uint8Array(), "provider-silent"],
    "is cut short": [messages.encodeAskResponse({ ask }).subarray(0, 20), "provider-bad-reply"],
    "has the wrong shape": [Uint8Array.of(0x80), "provider-bad-reply"],
    "is too long": [new Uint8Array(200_000).fill(0x5a), "provider-bad-reply"],
    "has a negative price": [messages.encodeAskResponse({ ask: { ...ask, price: -1n } }), "provider-bad-reply"],
  };
  for (const [fault, [bytes, code]] of Object.entries(badAnswers)) {
    it(`reports an answer that ${fault}`, async () => {
      const peer = await remote();
      await peer.host.handle(PROTOCOLS.ask, (stream) => (stream.send(bytes), stream.close()));
      expect(await rejection(queryAsk(oracle, peer, 1000))).to.include({ code });
    });
  }

  it("stops waiting when told to, and tells a timeout from a cancellation", async () => {
    const peer = await remote();
    let controller, reason;
    await peer.host.handle(PROTOCOLS.ask, async (stream) => (await readCborItem(stream), controller.abort(reason)));
    const call = () => rejection(queryAsk(oracle, peer, 1000, { signal: (controller = new AbortController()).signal }));
    reason = new Error("shutting down");
    expect(await call()).to.equal(reason);
    reason = new DOMException("too slow", "TimeoutError");
    expect(await call()).to.include({ code: "provider-silent" });
  });

  it("falls back to the older deal protocol, and cleans up the provider's words", async () => {
    const peer = await remote();
    const proposal = {
      ...{ pieceCid: pieceCidV1(new Uint8Array(32)), pieceSize: 256, verified: false, label: "" },
      ...{ client: idAddress(1), provider: idAddress(1000), startEpoch: 1, endEpoch: 2 },
      ...{ pricePerEpoch: 0n, providerCollateral: 0n, clientCollateral: 0n },
    };
    const signed = { proposal, signature: { type: 2, data: Uint8Array.of(1) } };
    const offer = { uuid: new Uint8Array(16), proposal: signed, dataRoot: CID.parse("bafkqaaa"), url: "u", size: 9 };
    expect(await rejection(proposeDeal(oracle, peer, offer))).to.include({ code: "provider-unsupported" });

    let received;
    await peer.host.handle(PROTOCOLS.olderDeal, async (stream) => {
      received = messages.decodeDealParams(await readCborItem(stream));
      stream.send(messages.encodeDealResponse({ accepted: false, message: "no\0\nspace" }));
    });
    expect(await proposeDeal(oracle, peer, offer)).to.deep.equal({ accepted: false, message: "no space" });
    expect(received.proposal).to.deep.equal(signed);
    expect(readHttpSource(received.transfer).url).to.equal("u");
  });

  it("turns the HTTP transports into URLs and skips the rest", async () => {
    const peer = await remote();
    const http = ["/dns/sp.test/tcp/443/https", "/ip6/::1/tcp/7777/http", "/dns/sp.test/tcp/443/tls/http"];
    const transports = [
      { name: "libp2p", addresses: [multiaddr("/ip4/127.0.0.1/tcp/1").bytes] },
      { name: "http", addresses: [Uint8Array.of(255), ...http.map((address) => multiaddr(address).bytes)] },
    ];
    await peer.host.handle(PROTOCOLS.transports, (stream) => void stream.send(messages.encodeTransports(transports)));
    expect(await queryHttpEndpoints(oracle, peer)).to.deep.equal(["https://sp.test", "http://[::1]:7777"]);
  });
});
